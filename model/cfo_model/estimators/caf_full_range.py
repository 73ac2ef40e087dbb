"""`caf-full-range`, bit for bit."""

from cfo_model.blocks.ambiguity import ambiguity
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.blocks.refine import refine
from cfo_model.estimate import Estimate
from cfo_model.estimators.spectrum import conclude
from cfo_model.iq import IQ, Ints
from cfo_model.spec.kinds.caf_full_range import FullRangePlan
from cfo_model.trace import Trace


def estimate(frames: IQ, plan: FullRangePlan, trace: Trace, coarse: Ints | None = None) -> Estimate:
    """The strongest half bin on the ambiguity surface, and then the peak beside it."""
    scaled = frame_scale(frames[..., 0], plan.scale, trace)
    peak = ambiguity(scaled, plan.search, trace)
    word, window = refine(scaled, peak.bin, plan.refine, trace)
    start = window if peak.first is None else peak.first
    return conclude(word, start, peak.metric, peak.energy, plan, trace)
