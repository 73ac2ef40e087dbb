"""The stimuli of each chain of stages. Each module here defines `CASES`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cfo_model.spec.chain import find_module
from cfo_model.spec.design import Design
from cfo_model.trace import Trace
from cfo_vectors.packets import in_packets
from cfo_vectors.stimulus import Predictor, Stimulus


class Predicts(Protocol):
    """The model behind a core's ports."""

    def push(self, stimulus: Stimulus) -> dict[str, list[int]]:
        """The words of each stream: the stimulus itself, and those that it releases."""


@dataclass(frozen=True, kw_only=True)
class Cases:
    """How a chain is tested."""

    hard_cases: Callable[[Design, int, bool], Stimulus]
    """Takes the seed, and whether to add the cases that only a bench with no nodes needs."""
    traffic: Callable[[Design, int, int], Iterator[Stimulus]]
    """Takes the number of samples and the seed."""
    reset_point: Callable[[Design, np.random.Generator, dict[str, list[int]]], int]
    """From a set's words, a count of input words after which a reset finds the core at work."""
    predictor: Callable[[Design, Trace | None], Predicts] = Predictor
    locate: Callable[[Design, int, int], int] = lambda design, word, taken: taken - 1
    """The sample of its stream that a result is about, from its word and the samples so far."""
    node_cases: Callable[[Design, int], list[Stimulus]] = lambda design, seed: []
    """Takes the seed. The streams that `verify` adds to the hard cases, if it sees the nodes."""
    rejections: Callable[[Design], tuple[str, ...]] = lambda design: ()
    """Each reason for which the core can reject a candidate."""
    index_step: Callable[[Design], int] | None = None
    """If the RTL has a register `sample_index`: adding a multiple of this moves only `start`."""


def cases_of(design: Design) -> Cases:
    """Those of the design's chain."""
    return find_module(__name__, design.chain).CASES


def hard_cases(design: Design, seed: int = 0, *, margins: bool = True) -> Stimulus:
    """A short stimulus of signals that are hard to read, and of some that must give no result.

    It holds several streams, each ended by a flush, and exercises `tlast` and every bit of `tuser`.
    `margins` adds near-threshold cases, which expose errors in the accumulators' low bits at the
    ports; a bench that sees the nodes does not need them.
    """
    return next(in_packets(design, [cases_of(design).hard_cases(design, seed, margins)], seed))


def traffic(design: Design, count: int, seed: int = 0) -> Iterator[Stimulus]:
    """One stream of `count` ordinary samples, in chunks."""
    return in_packets(design, cases_of(design).traffic(design, count, seed), seed)
