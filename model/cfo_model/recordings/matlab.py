"""MATLAB files: up to version 7 through scipy, and 7.3 through h5py."""

import math
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfo_model.recordings import matlab_parser
from cfo_model.recordings.arrays import matrix_of, matrix_source
from cfo_model.recordings.names import iq_pairs, is_rate
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import Source, Stored, damaged, pick
from cfo_model.spec.errors import InputError

_PATIENCE, _SLOWEST = 60, 1e6
"""The parser has hung after so many seconds, and one more for each so many bytes."""

_LEAST = 4
"""A variable with fewer numbers is a setting, and not a recording."""


def read_mat(path: Path, options: ReadOptions, channels: int) -> Source:
    """The one variable that holds samples, or a pair named as I and Q; `fs` gives the rate."""
    with damaged("MATLAB"):
        variables = _variables(path)
        names = [word for word in options.columns if not word.isdecimal()]
        numbers = [word for word in options.columns if word.isdecimal()]
        chosen = _choose(variables, names, channels)
        matrices = [matrix_of(lambda name=name: variables[name], options) for name in chosen]  # type: ignore[misc]
        source = matrix_source("mat", matrices, replace(options, columns=numbers), channels)
        rate = _rate(variables)

    def read(first: int, end: int) -> Stored:
        with damaged("MATLAB"):
            return source.read(first, end)

    arrays = sum(math.prod(array.shape) >= _LEAST for array in variables.values())
    notes = [f"read {' and '.join(chosen)}"] * (arrays > 1 and not names)
    return replace(source, read=read, rate=rate, notes=(*notes, *source.notes))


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


def _variables(path: Path) -> dict[str, Any]:
    """Every numeric array, from a child process, since a corrupt file can crash the parser."""
    import h5py

    is_hdf5 = h5py.is_hdf5(path)
    version = "hdf5" if is_hdf5 else "classic"
    with tempfile.TemporaryFile() as arrays:
        try:
            child = subprocess.run(
                [sys.executable, "-P", matlab_parser.__file__, version, path],
                stdin=subprocess.DEVNULL,
                stdout=arrays,
                stderr=subprocess.PIPE,
                timeout=_PATIENCE + path.stat().st_size / _SLOWEST,
            )
        except subprocess.TimeoutExpired:
            raise ValueError("the parser hangs on it") from None
        if child.returncode == matlab_parser.TOO_LARGE:
            raise InputError(
                f"it holds over {matlab_parser.MAX_LOADED} numbers, or is corrupt; "
                "save it with -v7.3"
            )
        if child.returncode < 0:
            raise ValueError(f"the parser ended: {signal.strsignal(-child.returncode)}")
        if child.returncode:
            lines = child.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
            raise ValueError(lines[-1].split(": ", 1)[-1])
        if is_hdf5:
            return dict(matlab_parser.hdf5_variables(h5py.File(path, "r")))
        arrays.seek(0)
        return {name: np.load(arrays) for name in np.load(arrays).tolist()}
