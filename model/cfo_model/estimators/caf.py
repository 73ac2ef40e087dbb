"""`caf`, bit for bit."""

from cfo_model.blocks.ambiguity import ambiguity
from cfo_model.blocks.bin_offset import bin_offset
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.estimate import Estimate
from cfo_model.estimators.spectrum import conclude
from cfo_model.iq import IQ, Ints
from cfo_model.spec.kinds.caf import CafPlan
from cfo_model.trace import Trace


def estimate(frames: IQ, plan: CafPlan, trace: Trace, coarse: Ints | None = None) -> Estimate:
    """The bin and the delay of the strongest window on the ambiguity surface."""
    scaled = frame_scale(frames[..., 0], plan.scale, trace)
    peak = ambiguity(scaled, plan.search, trace)
    start = peak.window if peak.first is None else peak.first
    word = bin_offset(peak.bin, plan.offset, trace) if plan.offset else peak.bin
    return conclude(word, start, peak.metric, peak.energy, plan, trace)
