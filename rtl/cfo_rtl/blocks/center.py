"""Takes each window's mean off it, and with it the receiver's DC."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.center import CenterPlan
from cfo_rtl.blocks.constant import times
from cfo_rtl.counter import ticker
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import Pipe, register, strobe
from cfo_rtl.taps import Taps


class Center(wiring.Component):
    """Takes its windows `1 + plan.copies` times, and gives all but the first back, centred.

    The lanes are time-multiplexed. It takes a sample per clock, with any gaps, but needs one idle
    clock before new windows. Only the last copy is tapped.
    """

    def __init__(self, plan: CenterPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow((iq_layout if plan.centered.complex else shape)(plan.source))),
                "o": Out(flow(node_shape(plan.centered))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, word = Module(), self._plan, self.i.payload
        taps, shift, source = Taps(m), plan.shift, Pipe(m, None, self.i.valid)
        parts = [word.re, word.im] if plan.centered.complex else [word]
        terms = [times(source.then(part), plan.factor) for part in parts]
        parts, valid = source.then(parts).at(terms[0].latency).value, terms[0].valid
        ends = ticker(m, plan.length * plan.lanes, valid, name="place")
        final = ticker(m, 1 + plan.copies, valid & ends, name="copy")
        giving, spent = Signal(), strobe(m, valid & ends & final, name="spent")
        with m.If(valid & ends):
            m.d.sync += giving.eq(~final)
        adding, clearing = strobe(m, valid), strobe(m, spent, name="clearing")

        def centered(value: Value, term: Pipe) -> Value:
            # The sums begin at a half, which rounds the mean, and go round with the lanes.
            width, half = len(value) + shift, 1 << shift >> 1
            sums = [Signal(signed(width), init=half, name="sum") for _ in range(plan.lanes)]
            newest = sums[0] + register(m, Mux(giving, 0, term.value), name="addend")
            with m.If(clearing):
                m.d.sync += [total.eq(half) for total in sums]
            with m.Elif(adding):
                m.d.sync += [a.eq(b) for a, b in zip(sums, [*sums[1:], newest], strict=True)]
            return register(m, register(m, value) - sums[0][shift:].as_signed(), name="difference")

        given, shown = strobe(m, valid & giving, 2), strobe(m, valid & final, 2)
        parts = list(map(centered, parts, terms))
        if plan.centered.complex:
            result = taps.cast(plan.centered, IQ(*parts), shown)[0].packed()
        else:
            result, _ = taps.cast(plan.centered, parts[0], shown)
        m.d.comb += [self.o.payload.eq(result), self.o.valid.eq(strobe(m, given))]
        m.d.comb += self.overflow.eq(taps.overflow())
        return m
