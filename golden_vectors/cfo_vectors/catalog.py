"""Named test cases, and where each lies in the files of a vector set."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.design import Design
from cfo_model.spec.nodes import Node
from cfo_model.trace import Trace
from cfo_vectors.chains import cases_of
from cfo_vectors.manifest import Case
from cfo_vectors.stimulus import Stimulus


class Catalog:
    """A design's predictor that also lists the named cases which pass through it."""

    def __init__(self, design: Design, trace: Trace | None = None) -> None:
        self._design, self._chain = design, cases_of(design)
        self._predictor = self._chain.predictor(design, trace)
        self._firsts: list[tuple[int, str]] = []
        self._origins: list[int] = []
        self._unnamed_results = self._taken = self._stream = 0

    def push(self, stimulus: Stimulus) -> dict[str, list[int]]:
        """The words of each stream: the stimulus itself, and those that it releases."""
        words: dict[str, list[int]] = {stream.name: [] for stream in self._design.plan.streams}
        for piece in _pieces(stimulus):
            if piece.cases and (not self._firsts or piece.cases[0][1] != self._firsts[-1][1]):
                self._firsts.append((self._taken, piece.cases[0][1]))
            for name, some in (new := self._predictor.push(piece)).items():
                words[name] += some
            self._taken += len(piece)
            self._place(new["results"])
            if piece.last[-1]:
                self._stream = self._taken
        return words

    @property
    def cases(self) -> tuple[Case, ...]:
        """Those so far, in order."""
        origins = sorted(self._origins)
        return tuple(
            Case(name, first, self._unnamed_results + bisect_left(origins, first))
            for first, name in self._firsts
        )

    def _place(self, results: list[int]) -> None:
        if not self._firsts:
            self._unnamed_results += len(results)
            return
        taken, locate = self._taken - self._stream, self._chain.locate
        self._origins += [
            self._stream + min(max(locate(self._design, word, taken), 0), taken - 1)
            for word in results
        ]


def firsts(cases: Sequence[Case], name: str) -> list[tuple[int, str]]:
    """Each case's first word in the stream `name`, with its name."""
    return [(case.results if name == "results" else case.input, case.name) for case in cases]


def case_at(firsts: Sequence[tuple[int, str]], index: int) -> str:
    """The name of the case that holds a word; empty if it has none."""
    found = bisect_right(firsts, index, key=lambda entry: entry[0])
    return firsts[found - 1][1] if found else ""


def in_case(name: str) -> str:
    """The end of a sentence about a mismatch."""
    return f', in the case "{name}"' if name else ""


def node_cases(design: Design, stimulus: Stimulus) -> Callable[[str, int], str]:
    """Given a node's path and a value's index: the case during which the model computed it.

    The first call runs the model again.
    """

    @cache
    def table() -> list[tuple[Counter[str], str]]:
        trace, rows = _Counts(), []
        predictor = cases_of(design).predictor(design, trace)
        for piece in _pieces(stimulus):
            rows.append((trace.counts.copy(), case_at(piece.cases, 0)))
            predictor.push(piece)
        return [*rows, (trace.counts, rows[-1][1])]

    def find(path: str, index: int) -> str:
        if path.startswith("corrector."):  # It lags the input, and has a value for each sample.
            lanes = max(table()[-1][0][path] // len(stimulus), 1)
            return case_at(stimulus.cases, index // lanes)
        return case_at([(counts[path], name) for counts, name in table()], index)

    return find if stimulus.cases else lambda path, index: ""


class _Counts(Trace):
    def __init__(self) -> None:
        super().__init__(record=True)
        self.counts: Counter[str] = Counter()

    def record(self, node: Node, values: Ints | IQ) -> None:
        if self.recording:
            self.counts[node.path] += np.size(values.re if isinstance(values, IQ) else values)


def _pieces(stimulus: Stimulus) -> Iterator[Stimulus]:
    """The stimulus, cut before each case and, if it has cases, after each `tlast`."""
    cuts = {0, len(stimulus), *(first for first, _ in stimulus.cases)}
    if stimulus.cases:
        cuts |= set((np.flatnonzero(stimulus.last) + 1).tolist())
    return (stimulus[first:end] for first, end in pairwise(sorted(cuts)))
