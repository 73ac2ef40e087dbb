"""MATLAB files: up to version 7 through scipy, and 7.3 through h5py."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfo_model.recordings.arrays import matrix_of, matrix_source
from cfo_model.recordings.names import iq_pairs, is_rate
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import Source, Stored, damaged, pick
from cfo_model.spec.errors import InputError

MAX_LOADED = 1 << 27
"""Numbers in a file older than 7.3, which cannot be read in part."""

_LEAST = 4
"""A variable with fewer numbers is a setting, and not a recording."""


def read_mat(path: Path, options: ReadOptions, channels: int) -> Source:
    """The one variable that holds samples, or a pair named as I and Q; `fs` gives the rate."""
    with damaged("MATLAB"):
        import h5py

        variables = dict(_hdf5(h5py.File(path, "r")) if h5py.is_hdf5(path) else _classic(path))
        names = [word for word in options.columns if not word.isdecimal()]
        numbers = [word for word in options.columns if word.isdecimal()]
        chosen = _choose(variables, names, channels)
        matrices = [matrix_of(lambda name=name: variables[name], options) for name in chosen]  # type: ignore[misc]
        source = matrix_source("mat", matrices, replace(options, columns=numbers), channels)
        rate = _rate(variables)

    def read(first: int, end: int) -> Stored:
        with damaged("MATLAB"):
            return source.read(first, end)

    notes = (f"read {' and '.join(chosen)}",) if len(variables) > 1 and not names else ()
    return replace(source, read=read, rate=rate, notes=notes)


def _choose(variables: dict[str, Any], wanted: list[str], channels: int) -> list[str]:
    names = [name for name, array in variables.items() if math.prod(array.shape) >= _LEAST]
    if wanted:
        return [names[index] for index in pick(wanted, names, "array")]
    complexes = [name for name in names if variables[name].dtype.kind in "cV"]
    paired = [names[index] for pair in iq_pairs(names) for index in pair]
    for candidates, count in ((complexes, 1), (paired, 2 * channels), (names, 1)):
        if len(candidates) == count:
            return candidates
        if candidates:
            raise InputError(f"it holds {', '.join(candidates[:12])}; pick with --columns NAME")
    raise InputError("it holds no array of numbers")


def _rate(variables: dict[str, Any]) -> float | None:
    for name, array in variables.items():
        is_period = name.lower() == "xdelta"
        if (is_rate(name) or is_period) and math.prod(array.shape) == 1:
            value = float(np.real(array[()]).item())
            if 0 < value < math.inf:
                return 1 / value if is_period else value
    return None


def _hdf5(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, item in group.items():
        if name.startswith("#"):
            continue
        if hasattr(item, "items"):
            yield from _hdf5(item, f"{prefix}{name}.")
        elif item.dtype.kind in "iufcV" and not (
            item.attrs.get("MATLAB_int_decode") or item.attrs.get("MATLAB_object_decode")
        ):
            yield prefix + name, item


def _classic(path: Path) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        if sum(math.prod(shape) for _, shape, _ in whosmat(file)) > MAX_LOADED:
            raise InputError(f"it holds over {MAX_LOADED} numbers; save it with -v7.3")
        classes = {name: kind for name, _, kind in whosmat(file)}
        content = loadmat(file)
    for name, kind in classes.items():
        array = content[name]
        # MATLAB stores whole doubles in the smallest integer type that holds them.
        if kind in ("double", "single") and array.dtype.kind in "iu":
            array = array.astype(np.float32 if array.itemsize < 4 else np.float64)
        yield from _fields(name, array)


def _fields(name: str, array: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(array, np.ndarray):
        return
    if array.dtype.names and array.size == 1:
        for field in array.dtype.names:
            yield from _fields(f"{name}.{field}", array[field].item())
    elif array.dtype.kind in "iufc":
        yield name, array.T  # As 7.3 stores it, so that storage order is MATLAB's in both.
