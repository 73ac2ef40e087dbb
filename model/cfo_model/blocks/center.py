"""Takes each window's mean off it, and with it the receiver's DC."""

from cfo_model.blocks.requantize import drop_bits
from cfo_model.iq import IQ
from cfo_model.spec.blocks.center import CenterPlan
from cfo_model.trace import Trace


def center(windows: IQ, plan: CenterPlan, trace: Trace) -> IQ:
    """For windows of shape (count, length, lanes). The rounded mean errs by half an LSB."""
    shift = plan.length.bit_length() - 1
    mean = windows.sum(axis=1).map(lambda total: drop_bits(total, shift, "half-up"))
    return trace.cast(plan.centered, windows - mean[:, None])
