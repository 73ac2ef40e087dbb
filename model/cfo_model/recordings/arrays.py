"""Samples in arrays of any shape, and `.npy` files."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.packing import Wide, Words
from cfo_model.recordings.source import (
    RealNumbers,
    Source,
    Stored,
    damaged,
    integer_facts,
    pick,
    pick_channels,
)
from cfo_model.spec.errors import InputError

MAX_COLUMNS = 64


@dataclass(frozen=True)
class Matrix:
    """An array as rows of real numbers, time running down. A complex column counts as two."""

    shape: tuple[int, ...]
    length: int
    columns: int
    is_complex: bool
    dtype: np.dtype[Any]
    rows: Callable[[int, int], NDArray[Any]]


def matrix_of(load: Callable[[], Any], options: ReadOptions) -> Matrix:
    """View an array that `load` gives anew for each read, so that a mapped file is let go."""
    shape, dtype = load().shape, load().dtype
    is_complex = dtype.kind == "c" or len(dtype.names or ()) == 2 or options.layout == "real"
    if (dtype[0] if dtype.names and is_complex else dtype).kind not in "iufc":
        raise InputError(f"it holds {dtype}, and not numbers")
    if not shape or not math.prod(shape):
        raise InputError("it holds no samples")
    # Time is the longest axis. In storage order it is the first, and all else is flattened.
    in_order = options.layout == "interleaved"
    axis = 0 if in_order else int(np.argmax(shape))
    width = math.prod(shape) // shape[axis] * (1 + is_complex)
    if width > MAX_COLUMNS and not in_order:
        raise InputError(
            f"it is an array of {' by '.join(map(str, shape))}; "
            "give --layout interleaved to read it in storage order"
        )

    def rows(first: int, end: int) -> NDArray[Any]:
        block = np.moveaxis(load()[(slice(None),) * axis + (slice(first, end),)], axis, 0)
        if is_complex:
            parts = [block[name] for name in dtype.names or ()] or [block.real, block.imag]
            block = np.stack(parts, axis=-1)
        return np.array(block).reshape(-1, width)

    return Matrix(shape, shape[axis], width, is_complex, rows(0, 1).dtype, rows)


def matrix_source(
    format: str, matrices: Sequence[Matrix], options: ReadOptions, channels: int
) -> Source:
    """Matrices side by side as one recording. `options.columns` picks among their columns."""
    if len({matrix.length for matrix in matrices}) > 1:
        raise InputError(f"I and Q differ in length: {[matrix.length for matrix in matrices]}")
    length, width = matrices[0].length, sum(matrix.columns for matrix in matrices)
    is_complex = all(matrix.is_complex for matrix in matrices)
    facts = integer_facts(np.result_type(*(matrix.dtype for matrix in matrices)))

    if options.layout == "interleaved":
        stride, shape = 2 * channels, matrices[0].shape
        if len({(matrix.shape, matrix.is_complex) for matrix in matrices}) > 1:
            raise InputError("its arrays differ in shape")
        if length * width % stride:
            raise InputError(f"its {length * width} numbers are not a multiple of {stride}")

        def in_order(first: int, end: int) -> Stored:
            top, skip = divmod(first * stride, width)
            parts = (matrix.rows(top, -(-end * stride // width)) for matrix in matrices)
            numbers = np.hstack([part.reshape(-1, 1 + is_complex) for part in parts]).ravel()
            return numbers[skip : skip + (end - first) * stride].reshape(-1, channels, 2)

        count = length * width // stride
        return Source(
            format=format, length=count, channels=channels, read=in_order, shape=shape, **facts
        )

    chosen = list(range(width))
    if not is_complex:
        chosen = pick(options.columns, [""] * width, "column") or chosen
        if options.layout == "packed":
            return _packed(format, matrices, chosen, options, channels)
        if width == 1:
            raise RealNumbers("it holds real numbers")
        if len(chosen) != 2 * channels:
            raise InputError(f"it has {width} real columns; pick {2 * channels} with --columns")

    def read(first: int, end: int) -> Stored:
        rows = np.hstack([matrix.rows(first, end) for matrix in matrices])
        return rows[:, chosen].reshape(-1, len(chosen) // 2, 2)

    source = Source(format=format, length=length, channels=len(chosen) // 2, read=read, **facts)
    return pick_channels(source, options.columns if is_complex else ())


def _packed(
    format: str, matrices: Sequence[Matrix], chosen: list[int], options: ReadOptions, channels: int
) -> Source:
    """A column of words for each antenna, or one column for all."""
    if len(chosen) not in (1, channels):
        raise InputError(f"it has {len(chosen)} columns of words; pick {channels} with --columns")

    def read(first: int, end: int) -> Wide:
        top, skip = divmod(first, len(chosen))
        rows = np.hstack([matrix.rows(top, -(-end // len(chosen))) for matrix in matrices])
        words = rows[:, chosen].ravel()[skip : skip + end - first]
        if words.dtype.kind == "f" and not np.all((words == np.rint(words)) & (abs(words) < 2**53)):
            raise InputError("--layout packed is for integers, and it holds other numbers")
        return words.astype(np.int64).view(np.uint64)[:, None]

    width = integer_facts(matrices[0].dtype).get("bits")
    words = Words(read, matrices[0].length * len(chosen), width)
    fields = words.split(options, channels // len(chosen))
    # Shifts put I in the high half, but interleaved samples that are viewed as words have it low.
    return fields.source(words, channels, format=format, is_order_stated=False)


def read_npy(path: Path, options: ReadOptions, channels: int) -> Source:
    """A complex array, or a real one with I and Q side by side."""
    with damaged(".npy"):
        matrix = matrix_of(lambda: np.lib.format.open_memmap(path, mode="r"), options)
    return matrix_source("npy", [matrix], options, channels)
