"""Interleaved I and Q with no header."""

import re
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from cfo_model.recordings.source import Source, Stored, integer_facts
from cfo_model.spec.errors import InputError

_ALIASES = {
    "cfile": "cf32",
    "complex": "cf32",
    "complex64": "cf32",
    "complex128": "cf64",
    # URH counts the bits of I and Q together.
    "complex16s": "ci8",
    "complex16u": "cu8",
    "complex32s": "ci16",
    "complex32u": "cu16",
}
_KINDS = {"ci": "i", "cs": "i", "sc": "i", "cu": "u", "uc": "u", "cf": "f", "fc": "f"}
_SIZES = {"i": (8, 16, 32), "u": (8, 16, 32), "f": (32, 64)}


def raw_type(name: str) -> np.dtype[Any] | None:
    """The type of I and of Q that a name such as `ci16`, `SC16` or `cf32_be` stands for."""
    match = re.fullmatch(r"([a-z]+?\d*)[_-]?(le|be)?", _ALIASES.get(name.lower(), name.lower()))
    parts = match and re.fullmatch(r"([a-z]{2})(\d+)", _ALIASES.get(match[1], match[1]))
    if not (match and parts and int(parts[2]) in _SIZES.get(_KINDS.get(parts[1], ""), ())):
        return None
    return np.dtype(f"{'>' if match[2] == 'be' else '<'}{_KINDS[parts[1]]}{int(parts[2]) // 8}")


def raw_name(dtype: np.dtype[Any]) -> str:
    """The type's name in SigMF."""
    order = {"<": "_le", ">": "_be", "|": ""}[dtype.str[0]]
    return f"c{dtype.kind}{8 * dtype.itemsize}{order}"


def read_raw(path: Path, dtype: np.dtype[Any], channels: int) -> Source:
    """The whole file."""
    read = file_reader(path.open("rb"), dtype, channels)
    return raw_source(read, dtype, channels, path.stat().st_size)


def raw_source(
    read: Callable[[int, int], Stored], dtype: np.dtype[Any], channels: int, size: int
) -> Source:
    """The samples in `size` bytes."""
    stride = 2 * channels * dtype.itemsize
    if size % stride:
        antennas = f" on {channels} antennas" if channels > 1 else ""
        raise InputError(
            f"{size} bytes are not a whole number of {raw_name(dtype)} samples{antennas}, "
            f"{stride} bytes each; the file is truncated, or needs another --format"
        )
    return Source(
        format=raw_name(dtype),
        length=size // stride,
        channels=channels,
        read=read,
        **integer_facts(dtype),
    )


def file_reader(
    file: IO[bytes], dtype: np.dtype[Any], channels: int, offset: int = 0
) -> Callable[[int, int], Stored]:
    """Reads samples that begin at byte `offset`. It owns `file`."""

    def read(first: int, end: int) -> Stored:
        place = offset + first * channels * 2 * dtype.itemsize
        return file_values(file, place, (end - first, channels, 2), dtype)

    weakref.finalize(read, file.close)
    return read


def file_values(
    file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Stored:
    """An array from byte `offset` on. It is copied, as a mapped file would count as memory."""
    values = np.empty(shape, dtype)
    file.seek(offset)
    if file.readinto(values.reshape(-1).view(np.uint8)) < values.nbytes:  # type: ignore[attr-defined]
        raise InputError("the recording was truncated while it was being read")
    return values
