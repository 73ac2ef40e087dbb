"""The default `detector.spacing` of each kind, in samples.

The hold-off decides which peaks count, so these rules are part of the design file's format and
never change. They read sizes and word lengths alone. Their terms come from the clocks that a frame
took in release 0.1.0 at one clock per sample, but do not follow the RTL: if an estimator becomes
slower, its timing asks for bursts further apart, and its results stay the same.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from cfo_model.spec.blocks.constant import signed_digits
from cfo_model.spec.blocks.cordic import CordicPlan
from cfo_model.spec.blocks.despread import DespreadPlan
from cfo_model.spec.blocks.divide import DividePlan
from cfo_model.spec.blocks.fft import FftPlan
from cfo_model.spec.blocks.mixer import MixerPlan
from cfo_model.spec.blocks.normalize import NormalizePlan
from cfo_model.spec.blocks.ratio import RatioPlan
from cfo_model.spec.blocks.search import SearchPlan
from cfo_model.spec.blocks.weighted import WeightedPlan
from cfo_model.spec.lag_datapath import LagPlan

if TYPE_CHECKING:
    from cfo_model.spec.kinds.fbe import FbePlan
    from cfo_model.spec.kinds.lag_candidates import CandidatesPlan
    from cfo_model.spec.kinds.preamble import PreamblePlan


def lag(plan: LagPlan[WeightedPlan]) -> int:
    budget = 2 * plan.frame.length // (len(plan.back_end.multiples) + 2)
    return _lag_datapath(plan, _weighted(plan.back_end, budget))


def lag_search(plan: LagPlan[SearchPlan]) -> int:
    search, lags = plan.back_end, plan.back_end.likelihood.lags
    spare = 2 * plan.frame.length - search.argmax.count * lags - search.steps * (lags + 12)
    return _lag_datapath(plan, _search(search, spare // (lags + 1)))


def lag_candidates(plan: LagPlan["CandidatesPlan"]) -> int:
    back_end, blocks = plan.back_end, plan.pattern.blocks
    budget = (2 * plan.frame.length - blocks**2) // (blocks + 3)
    angles = 3 + sum(_cordic(back_end.cordic, budget)) + _divide(back_end.root)
    return _lag_datapath(plan, angles + _search(back_end.search, budget))


def fbe(plan: "FbePlan") -> int:
    size, search, pilots = plan.fft_size, plan.search, len(plan.search.combs.pilots)
    transform = 3 + plan.scale.shift.format.width + _fft(plan.fft) + size
    integer = 13 + bool(search.peak) + search.best.count * pilots
    angles = _weighted(plan.weighted, size // plan.blocks)
    fraction = size + 9 + max(angles, 5 + _ratio(plan.quality.ratio))
    if plan.nulling:
        return 2 * (size + transform + pilots) + integer + fraction + 31
    return max(size + transform + integer, fraction) + 16


def preamble(plan: "PreamblePlan") -> int:
    keys, fine, surface = plan.keys, plan.fine, plan.search.surface
    window = 6 + plan.scale.shift.format.width + _mixer(plan.rotator)
    search = _despread(surface.despread) + _fft(surface.fft) + surface.despread.points
    peak = (keys.taps + 8 if keys.taps > 1 else 1) + len(signed_digits(plan.margin)) + 7
    searched = 3 * plan.length + 4 + max(window + search + peak, fine.span)
    angle = _normalize(fine.normalize, 1 << 16)[1] + max(2 * fine.cordic.steps + 2, 6)
    finishing = max(8 * keys.fine_window + 18 + angle, _ratio(plan.quality)) + 8
    return max(searched, finishing) + 10


def _lag_datapath(plan: LagPlan[Any], back_end: int) -> int:
    angle = max(back_end + _divide(plan.divide), 5 + _ratio(plan.quality.ratio))
    return max(plan.frame.length, 12 + (plan.antennas - 1).bit_length() + angle) + 10


def _normalize(plan: NormalizePlan, budget: int) -> tuple[int, int]:
    """The term for each further word, and that for the first."""
    limit = plan.limit
    return (limit + 1, limit + 2) if budget > limit > 0 else (1, 2 * limit.bit_length() + 1)


def _cordic(plan: CordicPlan, budget: int) -> tuple[int, int]:
    assert plan.normalize
    (further, first), steps = _normalize(plan.normalize, budget), 2 * plan.steps + 2
    return max(further, steps if budget >= steps else 1), first + steps


def _weighted(plan: WeightedPlan, budget: int) -> int:
    further, first = _cordic(plan.cordic, budget)
    return (len(plan.multiples) - 1) * further + first + (8 if plan.weights else 0)


def _search(plan: SearchPlan, budget: int) -> int:
    lags, (further, first) = plan.likelihood.lags, _normalize(plan.normalize, budget)
    probe = lags + _mixer(plan.likelihood.mixer) + 5
    grid = (plan.argmax.count - 1) * lags
    return (lags - 1) * further + first + grid + (plan.steps + 1) * probe + 5


def _despread(plan: DespreadPlan) -> int:
    """Two more where a sample's two parts, side by side, fit 18 bits."""
    rom = plan.replica
    shift = max(plan.level * int((np.abs(rom.re) + np.abs(rom.im)).max()), 1).bit_length() + 1
    is_narrow = (max(plan.level, rom.node.peak) * (1 + (1 << shift))).bit_length() < 18
    return 6 + 2 * is_narrow + plan.step.bit_length()


def _fft(plan: FftPlan) -> int:
    return sum(
        sum(stage.delays) + 2 * len(stage.delays) + (7 if stage.rotation else 1)
        for stage in plan.stages
    )


def _mixer(plan: MixerPlan) -> int:
    return 7 + plan.output.can_overflow


def _divide(plan: DividePlan) -> int:
    return 1 if (plan.origin, plan.factor) == (0, 1) else 4


def _ratio(plan: RatioPlan) -> int:
    return 2 * plan.quotient.source.width + 4
