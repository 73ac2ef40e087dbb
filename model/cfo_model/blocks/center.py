"""Takes each window's mean off it, and with it the receiver's DC."""

from cfo_model.blocks.requantize import drop_bits
from cfo_model.iq import IQ, Ints, Words
from cfo_model.spec.blocks.center import CenterPlan
from cfo_model.trace import Trace


def center(windows: Words, plan: CenterPlan, trace: Trace) -> Words:
    """For windows of shape (count, length, lanes). The rounded mean errs by half an LSB."""

    def centered(values: Ints) -> Ints:
        total = values.sum(axis=1, keepdims=True)
        return values - drop_bits(total * plan.factor, plan.shift, "half-up")

    return trace.cast(
        plan.centered, windows.map(centered) if isinstance(windows, IQ) else centered(windows)
    )
