"""The DC block: y = x - (sum >> shift), and then sum += y."""

from typing import Any

from amaranth.hdl import Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.dc_block import DcBlockPlan
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class DcBlock(wiring.Component):
    """Each sample leaves `plan.latency` clocks later, with `overflow` beside it.

    Samples come at least `interval` clocks apart. From 2 up, each adder gets its own clock.
    """

    def __init__(self, plan: DcBlockPlan, *, interval: int = 1) -> None:
        self._plan, self._interval, self.latency = plan, interval, plan.latency
        super().__init__(
            {
                "i": In(flow(iq_layout(plan.source))),
                "o": Out(flow(node_shape(plan.output))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        taps, sample, valid = Taps(m), IQ.of(self.i.payload), self.i.valid
        if plan.shift:
            valid = strobe(m, valid)
            sample = sample.map(lambda part: self._filter(m, part, valid))
        sample, valid = taps.cast(plan.output, sample, valid)
        m.d.comb += [*IQ.of(self.o.payload).eq(sample), self.o.valid.eq(valid)]
        m.d.comb += self.overflow.eq(taps.overflow())
        return m

    def _filter(self, m: Module, value: Value, filtered_valid: Value) -> Value:
        total = Signal(signed(len(value) + self._plan.shift), name="total")
        difference = value - total[self._plan.shift :].as_signed()
        filtered = register(m, difference, name="filtered")
        early = self._interval == 1
        with m.If(self.i.valid if early else filtered_valid):
            m.d.sync += total.eq(total + (difference if early else filtered))
        return filtered
