"""The lock: a sequential test on the scores, and the updates that a synchroniser gives under it."""

from enum import IntEnum
from typing import Any

from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.stages.synchronizer import TIME_FRACTION, Update
from cfo_model.spec.stages.tracker import MAX_CHECKS, WEAK_COST, TrackerPlan
from cfo_model.trace import Trace


class Lock(IntEnum):
    """The state of the lock."""

    SEARCHING = 0
    TENTATIVE = 1
    LOCKED = 2


class LockDetector:
    """Decides on the lock from the scores, by a sequential test: see `Thresholds`."""

    def __init__(self, plan: TrackerPlan) -> None:
        self._plan = plan
        self.state = Lock.SEARCHING
        self._evidence: float = 0
        self._checks = self._weakness = 0

    def push(self, score: float, rival: float) -> bool:
        """Update `state`, and tell whether the measurement is good enough to use."""
        thresholds = self._plan.thresholds
        good = score >= thresholds.hold
        if self.state == Lock.LOCKED:
            self._weakness = max(self._weakness - 1, 0) if good else self._weakness + WEAK_COST
            if self._weakness >= WEAK_COST * self._plan.patience:
                self.state = Lock.SEARCHING
        else:
            if self.state == Lock.SEARCHING:
                self._evidence, self._checks, self._weakness = thresholds.check, 0, 0
            self._evidence += score - max(thresholds.check, rival)
            undecided = self._evidence >= thresholds.tentative and self._checks < MAX_CHECKS
            sure = self._evidence >= thresholds.lock and self._checks >= self._plan.checks
            self.state = Lock.LOCKED if sure else Lock(undecided)
            self._checks += 1
        return bool(good)


def record_estimates(trace: Trace, plan: TrackerPlan, tracker: Any) -> None:
    """Trace the estimates of the fixed-point or the float tracker."""
    for name in ("cfo_word", "start", "drift"):
        trace.record(getattr(plan, name), getattr(tracker, name))


def updates_of(
    tracker: Any, was_locked: bool, *, index: int, expected: int, quality: int, **cell: int
) -> list[Update]:
    """One update for a period that began or ended in lock, and none for any other.

    `expected` is the sample at which acquisition looked for the symbol.
    """
    locked = tracker.lock.state == Lock.LOCKED
    if not (was_locked or locked):
        return []
    update = Update(
        index=index,
        locked=locked,
        start=(expected << TIME_FRACTION) + round(tracker.start),
        cfo_word=round(tracker.cfo_word),
        drift=round(tracker.drift),
        quality=min(quality, QUALITY.max),
        **cell,
    )
    return [update]
