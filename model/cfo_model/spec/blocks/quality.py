"""The plan of the quality of a correlation: its magnitude as a share of the energy."""

from dataclasses import dataclass, replace

from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.blocks.ratio import RatioPlan, plan_ratio
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner


@dataclass(frozen=True)
class QualityPlan:
    """A complex sum and its energy, both of `source`, in; `QUALITY` out."""

    source: Format
    ratio: RatioPlan

    @property
    def latency(self) -> int:
        """Clocks from the sum to its quality. The next sum may come no sooner."""
        return MAGNITUDE_LATENCY + self.ratio.latency


def plan_quality(planner: Planner, source: Format) -> QualityPlan:
    """It has no word length to choose, so that no design can make it meaningless."""
    magnitude = replace(source, signed=False)
    return QualityPlan(source, plan_ratio(planner, magnitude, source, QUALITY.width, fixed=True))
