"""One lane of the symbol search: a replica's product with the spectrum, an FFT, and the power."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.symbol_search import SymbolSearchPlan
from cfo_rtl.blocks.fft import Fft
from cfo_rtl.blocks.multiply import Multiply, Power
from cfo_rtl.blocks.requantize import requantize
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import Pipe, join, register
from cfo_rtl.ram import complex_rom
from cfo_rtl.taps import Taps

READ_CLOCKS = 2


def hypothesis_layout(plan: SymbolSearchPlan) -> data.StructLayout:
    """An offset counts bins."""
    offsets = range(-plan.max_offset - 1, plan.max_offset + 1)
    return data.StructLayout({"sequence": range(max(plan.sequences, 2)), "offset": offsets})


class SearchLane(wiring.Component):
    """Takes a `point` per clock, and gives the `power` at that place of the FFT's output.

    `spectrum` must hold the bin at `point` after `READ_CLOCKS`. A lane that `transforms` also
    takes windows: with `forward`, its FFT reads `sample` after `sample_clocks`, `bin` holds the
    clipped result after `bin_clocks`, and `power` is that bin's.
    """

    def __init__(self, plan: SymbolSearchPlan, *, transforms: bool) -> None:
        self._plan, self._transforms = plan, transforms
        self.sample_clocks = READ_CLOCKS + plan.multiply.latency + 1
        self.bin_clocks = self.sample_clocks + 1 + plan.fft.latency + 1
        self.latency = self.bin_clocks + 1 + plan.power.latency
        task = {"point": range(plan.size), "hypothesis": hypothesis_layout(plan), "forward": 1}
        super().__init__(
            {
                "i": In(flow(data.StructLayout(task))),
                "spectrum": In(iq_layout(plan.spectrum.format)),
                "sample": In(iq_layout(plan.sample.format)),
                "storing": In(1),
                "bin": Out(iq_layout(plan.spectrum.format)),
                "power": Out(shape(plan.power.format)),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        task, taps = Pipe.of(m, self.i), Taps(m)
        point, hypothesis = task.value.point, task.value.hypothesis
        address = Cat((point - hypothesis.offset)[: len(point)], hypothesis.sequence)
        replica = task.then(complex_rom(m, "replicas", plan.replicas, address), READ_CLOCKS)
        operands = join(a=replica, b=replica.then(IQ.of(self.spectrum)))
        word = taps.cast(plan.product, operands.through(Multiply(plan.multiply), name="multiply"))
        if self._transforms:
            forward = register(m, task.value.forward, word.latency, name="forward")
            word = word.map(lambda product: _choose(forward, IQ.of(self.sample), product))

        m.submodules.fft = fft = Fft(plan.fft)
        word.register(name="word").drive(fft.i)
        result = Pipe.of(m, fft.o)
        clipped = result.map(lambda x: x.map(lambda part: requantize(m, part, plan.limiter)[0]))
        clipped, result = clipped.register(name="bin"), result.register(name="result")
        if self._transforms:
            result = result.map(lambda delays: _choose(self.storing, clipped.value, delays))
        power = result.register(name="squared").through(Power(plan.power), name="power")
        m.d.comb += [*IQ.of(self.bin).eq(clipped.value), self.power.eq(power.value)]
        m.d.comb += self.overflow.eq(taps.overflow(fft.overflow))
        return m


def _choose(first: Any, a: IQ, b: IQ) -> IQ:
    return IQ(Mux(first, a.re, b.re), Mux(first, a.im, b.im))
