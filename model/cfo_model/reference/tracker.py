"""The tracker in floating point. It keeps the model's units, gains and lock decisions."""

import math

import numpy as np

from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.spec.stages.tracker import Gains, TrackerPlan
from cfo_model.stages.lock import Lock, LockDetector
from cfo_model.stages.tracker import Measurement

_SAMPLE = 2.0**TIME_FRACTION


class Tracker:
    """An alpha-beta filter for the start, and a running mean of the offset."""

    def __init__(self, plan: TrackerPlan) -> None:
        self._plan, self._cycle = plan, 2.0**plan.cfo_word.format.fraction
        self.lock = LockDetector(plan)
        self.cfo_word = self.drift = self.start = self._coarse = 0.0
        self.advance = self._count = 0

    def push(self, seen: Measurement) -> None:
        plan = self._plan
        self.start += self.drift - self.advance * _SAMPLE
        if self.lock.state == Lock.SEARCHING:
            self.cfo_word = self._coarse = seen.cfo_word
            self.start, self.drift, self._count = seen.origin * _SAMPLE, 0.0, 0
        if self.lock.push(seen.score, seen.rival):
            gains = plan.gains[min(self._count, len(plan.gains) - 1)]
            error = (seen.origin + seen.timing) * _SAMPLE - self.start
            self.start += error / 2**gains.start
            self.drift += error / 2**gains.drift
            self.drift = min(max(self.drift, -plan.max_drift), plan.max_drift)
            self._follow_frequency(seen, gains)
            self._count += 1
        self.advance = math.floor((self.start + self.drift) / _SAMPLE + 0.5)

    def _follow_frequency(self, seen: Measurement, gains: Gains) -> None:
        plan, step = self._plan, 0.0
        if plan.coarse_lag:
            step = self._offset(seen.coarse, plan.coarse_lag)
            self._coarse += (self.cfo_word + step - self._coarse) / 2**gains.coarse
        if plan.fine_lags:
            lag = plan.fine_lags[seen.layout]
            expected = np.exp(2j * np.pi * self.cfo_word * lag / self._cycle)
            step = self._offset(seen.fine / expected, lag)
        self.cfo_word += step / 2**gains.cfo
        if plan.fine_lags and plan.coarse_lag:
            ambiguity = self._cycle / lag
            self.cfo_word += round((self._coarse - self.cfo_word) / ambiguity) * ambiguity

    def _offset(self, product: complex, lag: int) -> float:
        return float(np.angle(product)) / math.tau * self._cycle / lag
