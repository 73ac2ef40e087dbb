"""The plan of the quality of a correlation: its magnitude as a share of the energy."""

from dataclasses import dataclass, replace

from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.blocks.normalize import NormalizePlan, plan_normalize
from cfo_model.spec.blocks.ratio import RatioPlan, plan_ratio
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner


@dataclass(frozen=True)
class QualityPlan:
    """A complex sum and its energy, both in the normaliser's source format, in; `QUALITY` out."""

    normalize: NormalizePlan
    ratio: RatioPlan

    @property
    def latency(self) -> int:
        """Clocks from the sum to its quality. The next sum may come no sooner."""
        return self.normalize.latency + MAGNITUDE_LATENCY + self.ratio.latency


def plan_quality(planner: Planner, source: Format, *, clocks: int = 1) -> QualityPlan:
    """Plan a quality whose normaliser may take `clocks`."""
    normalize = plan_normalize(
        planner, source, QUALITY.width + 3, lanes=3, complex=False, clocks=clocks
    )
    word = normalize.value.format
    ratio = plan_ratio(planner, replace(word, signed=False), word, QUALITY.width, fixed=True)
    return QualityPlan(normalize, ratio)
