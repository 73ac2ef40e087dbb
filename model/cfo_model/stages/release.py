"""The release pointer: how far the output may run before a burst could still claim a sample."""

from bisect import bisect_left
from collections import deque

import numpy as np

from cfo_model.stages.candidates import Scan


class ReleasePointer:
    """Trails the input by `look_back` samples, and catches up with it on each resting sample.

    Where it stands when a candidate is declared is that candidate's *barrier*: the output waits
    there for the estimate, and the correction begins no sooner. So a burst that starts before
    the stream, or among samples that were held, is corrected from its barrier on.
    """

    def __init__(self, look_back: int) -> None:
        self._look_back = look_back
        self._seen = self._least = 0
        self.barriers: deque[int] = deque()
        """Those of the candidates that are not yet decided."""

    def push(self, count: int, scan: Scan) -> None:
        rests = [] if scan.rests is None else (self._seen + np.flatnonzero(scan.rests)).tolist()
        for candidate in scan.candidates:
            self._rest(rests, bisect_left(rests, candidate.index))
            self.barriers.append(max(self._least, candidate.index - self._look_back))
            self._least = self.barriers[-1] + 1
        self._rest(rests, len(rests))
        self._seen += count

    @property
    def limit(self) -> int:
        """The samples before this one may leave."""
        return self.barriers[0] if self.barriers else max(self._least, self._seen - self._look_back)

    def _rest(self, rests: list[int], passed: int) -> None:
        if passed:
            self._least = max(self._least, rests[passed - 1] + 1)
