"""The plan of Yu and Su's likelihood, Λ(θ) = Re Σ r_m·exp(-j·m·θ), and of its slope."""

from dataclasses import dataclass

from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodPlan:
    """The sums r_1 to r_`lags` and an angle in; a `value` out. It takes a lag a clock."""

    lags: int
    mixer: MixerPlan
    value: Node

    @property
    def interval(self) -> int:
        """The least number of clocks from one angle to the next."""
        return self.lags

    @property
    def latency(self) -> int:
        return self.lags + self.mixer.latency + 3


def plan_likelihood(
    planner: Planner, source: Format, lags: int, angle: Format, *, table_bits: int
) -> LikelihoodPlan:
    """Plan a likelihood that resolves each m·θ to `table_bits` bits."""
    mixer = plan_mixer(planner, source, angle, table_bits=table_bits, table_width=table_bits + 2)
    peak = mixer.output.peak * lags * (lags + 1) // 2
    value = planner.exact(
        "likelihood",
        Format.holding(-peak - 1, peak, mixer.output.format.fraction),
        bounds=(-peak, peak),
        doc="Λ at each angle of the grid, then its slope at each step.",
    )
    return LikelihoodPlan(lags=lags, mixer=mixer, value=value)
