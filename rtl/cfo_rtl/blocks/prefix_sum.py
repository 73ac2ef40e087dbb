"""The running correlation of cyclic prefixes with the ends of their symbols."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.prefix_sum import LEAK_BITS, PrefixSumPlan
from cfo_rtl.blocks.delay import DelayLine
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import Pipe, register, strobe


class PrefixSum(wiring.Component):
    """`value` includes a sample `latency` clocks after it. Samples are two clocks apart or more."""

    latency = 4

    def __init__(self, plan: PrefixSumPlan) -> None:
        self._plan = plan
        super().__init__(
            {"i": In(flow(iq_layout(plan.source))), "value": Out(iq_layout(plan.output))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        sample = Pipe.of(m, self.i, interval=2)
        signs = sample.map(lambda x: Cat(x.re[-1], x.im[-1], 1))
        negative_re, negative_im, filled = signs.through(
            DelayLine(unsigned(3), plan.lag), name="signs"
        ).value

        def times(negative: Value, x: IQ) -> Pipe:
            return sample.then(x.map(lambda part: Mux(negative, -part, part))).register(name="term")

        x = sample.value
        product = (times(negative_re, x) + times(negative_im, IQ(x.im, -x.re))).register(
            name="product"
        )
        total = IQ(*(Signal(plan.total.width, name=f"total_{n}").as_signed() for n in ("re", "im")))
        count = Signal(range(plan.interval))
        with m.If(product.valid):
            m.d.sync += count.eq(count + 1)
        leaks = strobe(m, product.valid & count.all())
        with m.If(product.valid & register(m, filled, product.latency)):
            m.d.sync += total.eq(total + product.value)
        with m.If(leaks):
            m.d.sync += total.eq(total - total.map(lambda part: part.shift_right(LEAK_BITS)))
        m.d.comb += IQ.of(self.value).eq(total.map(lambda part: part.shift_right(plan.shift)))
        return m
