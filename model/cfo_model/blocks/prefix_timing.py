"""Symbol timing and the fractional offset, from cyclic prefixes."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.share import share
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.prefix_timing import PrefixTimingPlan


@dataclass(frozen=True, kw_only=True)
class Prefixes:
    """What the prefixes of one measurement show."""

    timing: int
    """Samples from the measurement's first to the middle of a prefix."""
    product: Any
    """Its angle is the offset over one lag."""
    lag: int
    """An index into the plan's `lags`."""
    peak: Any
    distinct: bool
    """The peak is more than twice the lowest window. That of a tone is not."""


def prefix_timing(samples: IQ, plan: PrefixTimingPlan) -> Prefixes:
    """`samples` begin `plan.size + 1` before the measurement. The first of equal peaks wins."""
    return max(
        (_at_lag(samples, lag, plan) for lag in range(len(plan.lags))), key=attrgetter("peak")
    )


def _at_lag(samples: IQ, lag: int, plan: PrefixTimingPlan) -> Prefixes:
    first = plan.size + 1
    products = samples[first:] * samples[first - plan.lags[lag] : -plan.lags[lag]].conj()
    folded = products.reshape(plan.symbols, plan.blocks, plan.block).sum((0, 2))

    def windows(part: Ints) -> Ints:
        sums = np.cumsum(np.concatenate([[0], part, part[: plan.window - 1]]))
        return sums[plan.window :] - sums[: -plan.window]

    sums = folded.map(windows)
    late = magnitude(sums)
    early = np.roll(late, plan.window)
    lesser = np.minimum(early, late)
    peak = int(lesser.argmax())
    late_share = int(share(late[peak], early[peak] + late[peak] + 1, plan.share))
    within = (late_share * plan.prefix >> plan.share.fraction) - plan.prefix // 2
    timing = peak * plan.block - plan.size + within
    return Prefixes(
        timing=timing + plan.length * (timing < plan.earliest),
        product=sums[peak - plan.window] + sums[peak],
        lag=lag,
        peak=lesser[peak],
        distinct=bool(lesser[peak] > 2 * lesser.min()),
    )
