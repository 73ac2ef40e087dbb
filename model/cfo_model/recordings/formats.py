"""Telling a file's format."""

from pathlib import Path

from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.raw import raw_type, read_raw
from cfo_model.recordings.source import Source
from cfo_model.spec.errors import InputError


def open_source(path: Path, options: ReadOptions, channels: int) -> Source:
    """The file's stored numbers, in exactly `channels` channels."""
    dtype = raw_type(options.format or path.suffix[1:])
    if dtype is None:
        raise InputError("its name does not tell its format; give --format")
    return read_raw(path, dtype, channels)
