"""How the decimator shares its multipliers."""

import math
from dataclasses import dataclass

from cfo_model.spec.blocks.decimator import DecimatorPlan


@dataclass(frozen=True, kw_only=True)
class DecimatorTiming:
    """Each of the `lanes` has a multiplier for I and one for Q, and takes `passes` taps in turn."""

    lanes: int
    passes: int

    @property
    def latency(self) -> int:
        """Clocks from the sample that completes an output to that output."""
        return 7


def time_decimator(plan: DecimatorPlan, interval: int) -> DecimatorTiming:
    """The fewest multipliers for samples that come at least `interval` clocks apart."""
    lanes = math.ceil(plan.per_phase / interval)
    return DecimatorTiming(lanes=lanes, passes=math.ceil(plan.per_phase / lanes))
