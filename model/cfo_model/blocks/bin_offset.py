"""The step from a zero-padded FFT's bin to the frequency that it stands for."""

from cfo_model.blocks.divide import divide
from cfo_model.blocks.requantize import drop_bits
from cfo_model.iq import Ints
from cfo_model.spec.blocks.bin_offset import BinOffsetPlan
from cfo_model.trace import Trace


def bin_offset(bins: Ints, plan: BinOffsetPlan, trace: Trace) -> Ints:
    """The grid's frequency nearest to each signed bin, in cycles per sample."""
    return divide(drop_bits(bins * plan.grid, plan.shift, "half-up"), plan.divide, trace)
