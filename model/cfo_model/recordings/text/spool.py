"""Parsed numbers wait in a temporary file, so that memory does not grow with the text."""

import tempfile
import weakref
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.recordings.raw import file_reader
from cfo_model.recordings.source import Source, Stored
from cfo_model.spec.errors import InputError

_TYPE = np.dtype(np.float64)


class Spool:
    """A growing list of real numbers."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (the source that it becomes owns it)
        self._close = weakref.finalize(self, self._file.close)
        self.count = 0

    def write(self, numbers: ArrayLike, at: int | None = None) -> None:
        """Append numbers, or put them at a place."""
        array = np.ascontiguousarray(numbers, _TYPE).ravel()
        self._file.seek((self.count if at is None else at) * _TYPE.itemsize)
        self._file.write(array.data)
        self.count += len(array)

    def source(self, channels: int, *, first: int = 0, rows: bool = False, **facts: Any) -> Source:
        """The numbers from `first` on, with I and Q in turn or, with `rows`, all I before all Q."""
        length, rest = divmod(self.count, 2 * channels)
        if rest:
            raise InputError(
                f"its {self.count} numbers are no whole number of samples, {2 * channels} numbers "
                "each; is it truncated?"
            )
        self._close.detach()
        read = file_reader(self._file, _TYPE, channels, first * _TYPE.itemsize)
        if not rows:
            return Source(length=length, channels=channels, read=read, **facts)

        def run(start: int, count: int) -> Stored:
            top, skip = divmod(start, 2 * channels)
            return read(top, -(-(start + count) // (2 * channels))).ravel()[skip : skip + count]

        def read_rows(first: int, end: int) -> Stored:
            parts = [run(row * length + first, end - first) for row in range(2 * channels)]
            return np.stack(parts, axis=1).reshape(-1, channels, 2)

        return Source(length=length, channels=channels, read=read_rows, **facts)


def split_words(words: list[int], width: int, parts: int) -> Stored:
    """Cut words of `width` bits into signed parts: I above Q, and the first antenna lowest."""
    bits, array = width // parts, np.array(words, object if width > 62 else np.int64)
    if len(array) and (array.min() < -(1 << (width - 1)) or array.max() >= 1 << width):
        raise OverflowError
    sign, order = 1 << (bits - 1), [part ^ 1 if parts > 1 else 0 for part in range(parts)]
    fields = [(((array >> (bits * part)) + sign) & (2 * sign - 1)) - sign for part in order]
    return np.stack(fields, axis=1).astype(np.float64)
