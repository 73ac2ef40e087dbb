"""The tracker: it turns an acquisition stage's measurements into a lock, timing and frequency."""

from dataclasses import dataclass
from typing import Any

from cfo_model.blocks.cordic import angle
from cfo_model.iq import IQ
from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.spec.stages.tracker import Gains, TrackerPlan
from cfo_model.stages.lock import Lock, LockDetector
from cfo_model.trace import Trace


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """What acquisition saw in one period. Times count from the sample at which it looked."""

    score: Any
    rival: Any = 0
    """The score of another signal at the same place, which counts against a tentative lock."""
    timing: int
    """Where the symbol starts, from `origin`."""
    coarse: Any = None
    fine: Any = None
    layout: int = 0
    cfo_word: Any = 0
    """While searching: the offset at which the signal was found. It is read only then."""
    origin: int = 0
    """While searching: where the signal was expected. It is 0 otherwise."""


class Tracker:
    """After each `push`, the attributes hold the estimates."""

    def __init__(self, plan: TrackerPlan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self.lock = LockDetector(plan)
        self.cfo_word = self.drift = 0
        self.start = 0
        """From the sample at which acquisition looked, with `TIME_FRACTION` bits of fraction."""
        self.advance = 0
        """Acquisition looks next a period and this many samples later."""
        self._expected = self._coarse_error = self._count = 0

    def push(self, seen: Measurement) -> None:
        plan = self._plan
        if self.lock.state == Lock.SEARCHING:
            self.cfo_word = seen.cfo_word
            self._expected = self._coarse_error = self._count = self.drift = 0
        self.start = self._expected + (seen.origin << TIME_FRACTION)
        if self.lock.push(seen.score, seen.rival):
            gains = plan.gains[self._count]
            self._count = min(self._count + 1, len(plan.gains) - 1)
            error = (seen.timing << TIME_FRACTION) - self._expected
            self.start += error >> gains.start
            drift = self.drift + (error >> gains.drift)
            self.drift = min(max(drift, -plan.max_drift), plan.max_drift)
            self._follow_frequency(seen, gains)
        following = self.start + self.drift
        self.advance = following + (1 << TIME_FRACTION - 1) >> TIME_FRACTION
        self._expected = following - (self.advance << TIME_FRACTION)

    def _follow_frequency(self, seen: Measurement, gains: Gains) -> None:
        """Follow the fine product, and jump a cycle per lag when the coarse ones' mean says so."""
        plan, width = self._plan, self._plan.cfo_word.format.width
        coarse = self._error(seen.coarse, plan.coarse_lag, 0) if plan.coarse_lag else 0
        step = coarse >> gains.cfo
        if plan.fine_lags:
            lag = plan.fine_lags[seen.layout]
            step = self._error(seen.fine, lag, self.cfo_word) >> gains.cfo
        if plan.fine_lags and plan.coarse_lag:
            error = self._coarse_error + (coarse - self._coarse_error >> gains.coarse) - step
            cycle = plan.reciprocal(lag)
            jump = (error + cycle // 2) // cycle * cycle
            step, self._coarse_error = step + jump, error - jump
        self.cfo_word = _wrap(self.cfo_word + step, width)

    def _error(self, product: IQ, lag: int, cfo_word: int) -> int:
        """The offset that a product shows beyond `cfo_word`, within half a cycle per lag."""
        plan, bits = self._plan, self._plan.cordic.angle.format.width
        measured = int(angle(product, plan.cordic, self._trace.unrecorded()))
        expected = cfo_word * lag >> plan.cfo_word.format.width - bits
        return _wrap(measured - expected, bits) * plan.reciprocal(lag) >> bits


def _wrap(value: int, width: int) -> int:
    half = 1 << width - 1
    return (value + half) % (2 * half) - half
