"""The shift that brings a whole frame to full scale."""

from cfo_model.blocks.normalize import headroom
from cfo_model.iq import IQ
from cfo_model.spec.blocks.frame_scale import FrameScalePlan
from cfo_model.trace import Trace


def frame_scale(frames: IQ, plan: FrameScalePlan, trace: Trace) -> IQ:
    """Scale the frames on the last axis, each by its own power of two."""
    shift = trace.cast(plan.shift, headroom(frames, plan.source))
    return trace.cast(plan.scaled, frames.map(lambda part: part << shift[..., None]))
