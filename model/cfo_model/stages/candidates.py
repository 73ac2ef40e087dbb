"""Candidates: where a burst may be. They come from markers here, or from the detector."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cfo_model.iq import IQ, Flags
from cfo_model.spec.stages.framing import FramingPlan


@dataclass(frozen=True)
class Candidate:
    """Declared on the sample `index`. `overflow` covers the samples since the last candidate."""

    index: int
    coarse: int = 0
    overflow: bool = False


@dataclass(frozen=True, eq=False)
class Scan:
    """What one chunk brought: its candidates, and the held samples on which none was pending."""

    candidates: list[Candidate] = field(default_factory=list)
    rests: Flags | None = None


class Finder(Protocol):
    """The first stage of a burst chain."""

    def push(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Scan:
        """Take samples of shape (n, antennas), with their `start` and `hold` bits."""


class Markers:
    """Declares a candidate on each marker that keeps the plan's gap, or on each frame's first."""

    def __init__(self, plan: FramingPlan) -> None:
        self._plan = plan
        self._seen = self._next = 0

    def push(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Scan:
        first, gap = self._seen, self._plan.gap
        self._seen += len(samples)
        if self._plan.mode == "framed":
            indices = list(range(self._next, self._seen, gap))
        else:
            indices = [] if markers is None else (first + np.flatnonzero(markers)).tolist()
        candidates = []
        for index in indices:
            if index >= self._next:
                candidates.append(Candidate(index))
                self._next = index + gap
        return Scan(candidates, hold)
