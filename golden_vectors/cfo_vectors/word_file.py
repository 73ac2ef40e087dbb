"""A stream's words in a temporary file, so that memory does not grow with the stream."""

import marshal
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from cfo_vectors.words import Word

PAGE = 1 << 16
"""Words that are in memory together."""


class WordFile:
    """A list of words of any width that only grows, and is read in order from any place."""

    def __init__(self, words: Iterable[Word] = ()) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._ends = [0]
        self._tail: list[Word] = []
        self.extend(words)

    def __len__(self) -> int:
        return (len(self._ends) - 1) * PAGE + len(self._tail)

    def __getitem__(self, index: int) -> Word:
        return self._page(index // PAGE)[index % PAGE]

    def __iter__(self) -> Iterator[Word]:
        return self.span(0, len(self))

    def span(self, first: int, end: int) -> Iterator[Word]:
        """The words from `first` up to `end`."""
        pages = map(self._page, range(first // PAGE, len(self._ends)))
        return islice(chain.from_iterable(pages), first % PAGE, first % PAGE + max(end - first, 0))

    def append(self, word: Word) -> None:
        """Add one word."""
        self._tail.append(word)
        self._flush()

    def extend(self, words: Iterable[Word]) -> None:
        """Add many."""
        rest = iter(words)
        while some := list(islice(rest, PAGE - len(self._tail))):
            self._tail += some
            self._flush()

    def _flush(self) -> None:
        if len(self._tail) == PAGE:
            self._file.seek(self._ends[-1])
            self._ends.append(self._ends[-1] + self._file.write(marshal.dumps(self._tail)))
            self._tail = []

    def _page(self, number: int) -> list[Word]:
        if number == len(self._ends) - 1:
            return self._tail
        self._file.seek(self._ends[number])
        return marshal.loads(self._file.read(self._ends[number + 1] - self._ends[number]))
