"""The calls of scipy and h5py that parse a MATLAB file.

Their compiled code can crash or hang on a corrupt file, so `matlab.py` first runs this file as a
program. It imports nothing of the project, to start quickly.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

MAX_LOADED = 1 << 27
"""Numbers in a file older than 7.3, which cannot be read in part."""

TOO_LARGE = 3
"""The exit status for a file with more."""

_BLOCK = 1 << 20


def hdf5_variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The numeric arrays of a version 7.3 file, unread."""
    for name, item in group.items():
        if name.startswith("#"):
            continue
        if hasattr(item, "items"):
            yield from hdf5_variables(item, f"{prefix}{name}.")
        elif item.dtype.kind in "iufcV" and not (
            item.attrs.get("MATLAB_int_decode") or item.attrs.get("MATLAB_object_decode")
        ):
            yield prefix + name, item


def _read_through(path: Path) -> None:
    import h5py

    for _, array in hdf5_variables(h5py.File(path, "r")):
        if not array.shape or not array.size:
            array[()]
            continue
        axis = int(np.argmax(array.shape))
        step = max(_BLOCK * array.shape[axis] // array.size, 1)
        for first in range(0, array.shape[axis], step):
            array[(slice(None),) * axis + (slice(first, first + step),)]


def _classic_variables(path: Path) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        listed = whosmat(file)
        if sum(math.prod(shape) for _, shape, _ in listed) > MAX_LOADED:
            sys.exit(TOO_LARGE)
        content = loadmat(file)
    for name, _, kind in listed:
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


def _main(version: str, path: str) -> None:
    """Read a 7.3 file through; or write an older one's names, then its arrays, as `.npy`."""
    warnings.simplefilter("ignore")
    if version == "hdf5":
        _read_through(Path(path))
        return
    variables = dict(_classic_variables(Path(path)))
    for array in (np.array(list(variables), str), *variables.values()):
        np.save(sys.stdout.buffer, array)


if __name__ == "__main__":
    _main(*sys.argv[1:])
