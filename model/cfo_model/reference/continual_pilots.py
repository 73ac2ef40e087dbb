"""`continual-pilots` in floating point, with an exact DFT of any size and no gain control.

It shares the model's schedule and lock decisions, and none of its arithmetic. Scores and offsets
keep the model's units, unrounded.
"""

import numpy as np

from cfo_model.blocks.pilot_match import Pilots
from cfo_model.blocks.prefix_timing import Prefixes
from cfo_model.estimators import continual_pilots
from cfo_model.iq import Complexes
from cfo_model.reference.tracker import Tracker
from cfo_model.spec.blocks.pilot_match import UNIT, PilotMatchPlan
from cfo_model.spec.blocks.prefix_timing import PrefixTimingPlan
from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan
from cfo_model.trace import Trace


class Synchronizer(continual_pilots.Synchronizer):
    """Takes complex baseband samples."""

    _join = staticmethod(np.concatenate)

    def __init__(self, plan: ContinualPilotsPlan, cell: int | None = None) -> None:
        super().__init__(plan, Trace())
        self._tracker = Tracker(plan.tracker)

    def _scale(self, samples: Complexes, frozen: bool) -> Complexes:
        return samples

    def _read(self, earlier: Complexes, samples: Complexes) -> tuple[Prefixes, Pilots]:
        plan, cycles = self.plan, self._tracker.cfo_word * self.plan.cfo_word.lsb
        scores = pilot_scores(samples, cycles, plan.pilots)
        return prefix_timing(earlier, plan.prefixes), Pilots.best_of(scores)


def pilot_scores(samples: Complexes, cycles: float, plan: PilotMatchPlan) -> np.ndarray:
    """The score of each shift, after derotation by `cycles` per sample."""
    derotated = samples * np.exp(-2j * np.pi * cycles * np.arange(len(samples)))
    bins = np.fft.fft(derotated.reshape(plan.symbols, plan.length)[:, : plan.size])
    sums = UNIT * np.exp(1j * np.angle(bins[1:] * bins[:-1].conj())).sum(axis=0)
    places = (np.add.outer(plan.shifts, group) % plan.size for group in plan.groups)
    return np.sum([np.abs(sums[place].sum(axis=1)) for place in places], axis=0)


def prefix_timing(samples: Complexes, plan: PrefixTimingPlan) -> Prefixes:
    """After van de Beek, Sandell and Börjesson, with a window at every sample."""
    return max((_at_lag(samples, lag, plan) for lag in range(len(plan.lags))), key=lambda x: x.peak)


def _at_lag(samples: Complexes, lag: int, plan: PrefixTimingPlan) -> Prefixes:
    products = samples * np.roll(samples, plan.lags[lag]).conj()
    folded = products[plan.size + 1 :].reshape(plan.symbols, -1).sum(axis=0)
    window = np.fft.fft(np.arange(plan.length) < plan.prefix)
    late = np.fft.ifft(np.fft.fft(folded) * window.conj())
    early = np.roll(late, plan.prefix)
    lesser = np.minimum(abs(early), abs(late))
    peak = int(lesser.argmax())
    return Prefixes(
        timing=(peak - plan.size - plan.earliest) % plan.length + plan.earliest,
        product=early[peak] + late[peak],
        lag=lag,
        peak=lesser[peak],
        distinct=bool(lesser[peak] > 2 * lesser.min()),
    )
