"""The framer: it keeps recent samples, and cuts out each candidate's frame."""

from collections import deque

import numpy as np

from cfo_model.iq import IQ
from cfo_model.spec.stages.framing import FramingPlan
from cfo_model.stages.candidates import Candidate


class Framer:
    """Gives each frame once its last sample has come. Outside the stream a frame holds zeros."""

    def __init__(self, plan: FramingPlan, antennas: int) -> None:
        self._lead, self._length = plan.lead, plan.length
        self._kept = IQ.zeros(max(self._lead, self._length), antennas)
        self._waiting: deque[Candidate] = deque()
        self._seen = 0

    def push(self, samples: IQ, candidates: list[Candidate]) -> tuple[list[Candidate], IQ]:
        """The candidates whose frames are now complete, and those frames."""
        self._waiting.extend(candidates)
        line, origin = IQ.concatenate([self._kept, samples]), self._seen - len(self._kept)
        self._kept, self._seen = line[len(samples) :], self._seen + len(samples)
        ready = []
        while self._waiting and self._waiting[0].index - self._lead + self._length <= self._seen:
            ready.append(self._waiting.popleft())
        firsts = np.array([each.index - self._lead - origin for each in ready], np.int64)
        return ready, line[firsts[:, None] + np.arange(self._length)]

    def finish(self, candidates: list[Candidate]) -> tuple[list[Candidate], IQ]:
        """The same for all that still wait, once the stream has ended."""
        last = max((each.index for each in [*self._waiting, *candidates]), default=0)
        missing = max(last - self._lead + self._length - self._seen, 0)
        return self.push(IQ.zeros(missing, self._kept.shape[1]), candidates)
