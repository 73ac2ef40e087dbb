"""Writing a MATLAB file with the complex double `iq`, a column for each antenna, and `fs`."""

from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

from cfo_model.recordings.raw import file_values
from cfo_model.recordings.source import CHUNK

MAX_VERSION_5 = 1 << 22
"""Samples in a version 5 file, which every tool reads but which is built in memory."""


def write_mat(
    path: Path, samples: IO[bytes], shape: tuple[int, int], scalars: Mapping[str, float]
) -> None:
    """`samples` holds complex doubles of that `shape`. A long file is written as version 7.3."""
    is_long = shape[0] * shape[1] > MAX_VERSION_5
    if is_long:
        _write_hdf5(path, samples, shape, scalars)
    else:
        from scipy.io import savemat

        with path.open("wb") as file:
            savemat(file, {"iq": file_values(samples, 0, shape, np.dtype("<c16")), **scalars})
    # With no date in the header, the same samples give the same file.
    header = f"MATLAB {'7.3' if is_long else '5.0'} MAT-file, written by ofdm-cfo".ljust(116)
    with path.open("r+b") as file:
        file.write(header.encode() + (bytes(8) + b"\x00\x02IM") * is_long)


def _write_hdf5(
    path: Path, samples: IO[bytes], shape: tuple[int, int], scalars: Mapping[str, float]
) -> None:
    import h5py

    (length, antennas), pair = shape, np.dtype([("real", "<f8"), ("imag", "<f8")])
    with h5py.File(path, "w", userblock_size=512) as file:
        iq = file.create_dataset("iq", (antennas, length), pair, track_times=False)
        for first in range(0, length, CHUNK):
            block = (min(CHUNK, length - first), antennas)
            place = first * antennas * pair.itemsize
            iq[:, first : first + CHUNK] = file_values(samples, place, block, pair).T
        for name, value in scalars.items():
            file.create_dataset(name, data=[[value]], track_times=False)
        for variable in file.values():
            variable.attrs["MATLAB_class"] = np.bytes_("double")
