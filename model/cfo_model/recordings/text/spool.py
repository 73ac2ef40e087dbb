"""Parsed numbers wait in a temporary file, so that memory does not grow with the text."""

import tempfile
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.recordings.packing import Wide, Words, to_wide
from cfo_model.recordings.raw import file_reader, file_values
from cfo_model.recordings.source import Source, Stored
from cfo_model.spec.errors import InputError

_TYPE = np.dtype(np.float64)


class Spool:
    """A growing list of real numbers."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (the source that it becomes owns it)
        self._close = weakref.finalize(self, self._file.close)
        self.count = 0

    def write(self, numbers: ArrayLike) -> None:
        """Append numbers."""
        array = np.ascontiguousarray(numbers, _TYPE).ravel()
        self._file.write(array.data)
        self.count += len(array)

    def source(self, channels: int, *, rows: bool = False, **facts: Any) -> Source:
        """The numbers, with I and Q in turn or, with `rows`, all I before all Q."""
        length, rest = divmod(self.count, 2 * channels)
        if rest:
            raise InputError(
                f"its {self.count} numbers are not a whole number of samples, {2 * channels} "
                "numbers each; is it truncated?"
            )
        self._close.detach()
        read = file_reader(self._file, _TYPE, channels)
        if not rows:
            return Source(length=length, channels=channels, read=read, **facts)

        def run(start: int, count: int) -> Stored:
            top, skip = divmod(start, 2 * channels)
            return read(top, -(-(start + count) // (2 * channels))).ravel()[skip : skip + count]

        def read_rows(first: int, end: int) -> Stored:
            parts = [run(row * length + first, end - first) for row in range(2 * channels)]
            return np.stack(parts, axis=1).reshape(-1, channels, 2)

        return Source(length=length, channels=channels, read=read_rows, **facts)


class WordSpool:
    """A memory of integers, each of up to `pieces` times 64 bits."""

    def __init__(self, pieces: int = 1) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._pieces, self.count = pieces, 0

    def write(self, words: Sequence[int], address: int | None = None) -> None:
        """Append words, or put them at an address. Raises OverflowError at one that is too wide."""
        data = to_wide(words, self._pieces).tobytes()
        self._file.seek((self.count if address is None else address) * 8 * self._pieces)
        self._file.write(data)
        self.count += len(words)

    def words(self, width: int | None, address: int = 0) -> Words:
        """All words, the first of which is at `address`."""

        def read(first: int, end: int) -> Wide:
            place, shape = (address + first) * 8 * self._pieces, (end - first, self._pieces)
            return file_values(self._file, place, shape, np.dtype("<u8"))

        return Words(read, self.count, width)


def check_width(words: Sequence[int], width: int) -> None:
    """Raise OverflowError unless each word fits `width` bits, signed or unsigned."""
    if min(words, default=0) < -(1 << (width - 1)) or max(words, default=0) >= 1 << width:
        raise OverflowError
