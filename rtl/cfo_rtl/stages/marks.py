"""The marks on a burst's FFT windows."""

from amaranth.hdl import Cat, Mux, Signal

from cfo_model.spec.stages.marks import MarksPlan
from cfo_rtl.pipeline import Pipe

_MOST_REGISTERS = 5
"""The modulo must not take longer than the corrector's mixer."""


def window_marks(samples: Pipe, plan: MarksPlan, look_back: int) -> Pipe:
    """Whether each sample gets the mark.

    A sample with `start` begins a burst, and its `left` is the distance to the first data symbol's
    mark. That is negative, down to `plan.data - look_back`, if the correction begins after it.
    """
    m, left = samples.m, Signal(range(-look_back - 1, max(plan.data + 1, plan.period)), init=-1)
    if plan.period and look_back > plan.data:
        samples = next_mark(samples, plan.period, look_back - plan.data)
    with m.If(samples.value["start"]):
        m.d.sync += left.eq(samples.value["left"])
    with m.Elif(samples.valid & ~left[-1]):
        m.d.sync += left.eq((Mux(left == 0, plan.period, left) if plan.period else left) - 1)
    marks = Cat(left == plan.data - place for place in (*plan.training, plan.data))
    return samples.then(marks.any(), 1)


def next_mark(samples: Pipe, period: int, most: int) -> Pipe:
    """Take a `left` from -`most` to -1 modulo the period, and keep any other."""
    for bit in reversed(range(((most - 1) // period).bit_length())):
        left = samples.value["left"]
        raised = left + (period << bit)
        samples = samples.then(samples.value | {"left": Mux(raised[-1], raised, left)})
        samples = samples.register(int(bit < _MOST_REGISTERS))
    left = samples.value["left"]
    samples = samples.then(samples.value | {"left": Mux(left[-1], left + period, left)}).register()
    return samples.then(samples.value | {"start": samples.value["start"] & samples.valid})
