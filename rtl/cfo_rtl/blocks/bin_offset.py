"""The step from a zero-padded FFT's bin to the frequency that it stands for."""

from cfo_model.spec.blocks.bin_offset import BinOffsetPlan
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.divide import divide
from cfo_rtl.pipeline import Pipe


def bin_offset(bin: Pipe, plan: BinOffsetPlan) -> Pipe:
    """The grid's frequency nearest to a signed bin, `plan.latency` clocks later."""
    scaled = times(bin, plan.grid)
    rounded = (scaled.value.shift_right(plan.shift - 1) + 1).shift_right(1)
    steps = scaled.then(rounded[: plan.divide.source.width].as_signed()).register(name="steps")
    offset, _ = divide(bin.m, plan.divide, steps.value, steps.valid)
    return steps.then(offset, plan.divide.latency)
