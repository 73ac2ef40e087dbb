"""The gain control: a power of two that follows the level, and then a clip."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.gain_control import GainControlPlan
from cfo_model.spec.blocks.prefix_timing import SAMPLE_CLOCKS
from cfo_model.spec.formats import Format
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import Pipe


def flagged(format: Format) -> data.StructLayout:
    """A sample, and whether it belongs to a measurement."""
    return data.StructLayout({"sample": iq_layout(format), "measured": 1})


class GainControl(wiring.Component):
    """Samples are `SAMPLE_CLOCKS` apart or more. The gain is frozen while they are `measured`."""

    latency = 5

    def __init__(self, plan: GainControlPlan) -> None:
        self._plan = plan
        super().__init__(
            {"i": In(flow(flagged(plan.source))), "o": Out(flow(flagged(plan.output)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        word = Pipe.of(m, self.i, interval=SAMPLE_CLOCKS)
        sample = word.map(lambda word: IQ.of(word.sample))
        sizes = sample.map(lambda x: x.map(lambda part: (part ^ part[-1].as_signed())[:-1]))
        size = sizes.register(name="size").map(lambda x: x.re + x.im).register(name="size")
        total, shift = Signal(plan.spare + plan.max_shift), Signal(range(plan.max_shift + 1))
        _, last = counter(m, plan.block, size.valid)
        ends = size.then(last).register(name="ends")
        measured = word.map(lambda word: word.measured).at(ends.latency, name="measured")
        with m.If(size.valid):
            m.d.sync += total.eq(total + size.value)
        with m.If(ends.valid & ends.value):
            m.d.sync += total.eq(0)
            with m.If(~measured.value):
                m.d.sync += shift.eq(0)
                for place, bit in enumerate(total[plan.spare :], 1):
                    with m.If(bit):
                        m.d.sync += shift.eq(place)

        def clip(part: Value) -> Value:
            high = part[plan.output.width - 1 :]
            limit = Mux(part[-1], plan.output.min, plan.output.max)
            clipped = Signal(shape(plan.output), name="clipped")
            m.d.comb += clipped.eq(Mux(high.any() & ~high.all(), limit, part))
            return clipped

        shifted = sample.at(ends.latency).map(lambda x: x.map(lambda part: part >> shift))
        scaled = shifted.register(name="shifted").map(lambda x: x.map(clip)).register(name="scaled")
        result = {"sample": scaled.value, "measured": measured.at(scaled.latency).value}
        scaled.then(result).drive(self.o, latency=self.latency)
        return m
