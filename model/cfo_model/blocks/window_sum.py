"""The sums over windows of neighbouring delays."""

from cfo_model.iq import Ints
from cfo_model.spec.blocks.window_sum import WindowSumPlan
from cfo_model.trace import Trace


def window_sum(values: Ints, plan: WindowSumPlan, trace: Trace) -> Ints:
    """A table of shape (..., rows, columns) in; one of shape (..., windows, columns) out."""
    running = values.cumsum(axis=-2)
    sums = running[..., plan.window - 1 :, :].copy()
    sums[..., 1:, :] -= running[..., : -plan.window, :]
    return trace.cast(plan.sum, sums)
