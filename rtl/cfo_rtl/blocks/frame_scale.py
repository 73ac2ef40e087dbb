"""The shift that brings a whole frame to full scale."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.frame_scale import FrameScalePlan
from cfo_rtl.counter import counter, ticker
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class FrameScale(wiring.Component):
    """Takes each frame twice, with any gaps, and gives the second copy back at full scale."""

    def __init__(self, plan: FrameScalePlan) -> None:
        self.plan = plan
        super().__init__(
            {
                "i": In(flow(iq_layout(plan.source))),
                "o": Out(flow(iq_layout(plan.scaled.format))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, sample, valid = Module(), self.plan, IQ.of(self.i.p), self.i.valid
        taps, most = Taps(m), plan.source.width - 1
        last = ticker(m, plan.length, valid, name="place")
        _, applying = counter(m, 2, valid & last, name="copy")

        # The bits in which any part so far differs from its sign.
        used = Signal(most)
        re, im = (part[:-1] ^ part[-1].replicate(most) for part in (sample.re, sample.im))
        with m.If(valid):
            m.d.sync += used.eq(Mux(applying, 0, used | re | im))
        measured, shift = strobe(m, valid & last & ~applying), Signal(shape(plan.shift.format))
        with m.If(measured):
            m.d.sync += shift.eq(most)
            for bit in range(most):
                with m.If(used[bit]):
                    m.d.sync += shift.eq(most - 1 - bit)
        taps.tap(plan.shift, shift, strobe(m, measured))

        sample = register(m, sample)
        for stage, bit in enumerate(reversed(range(len(shift)))):
            chosen, shifted = register(m, shift[bit], stage), IQ.signal(plan.source, "shifted")
            with m.If(chosen):
                m.d.sync += shifted.eq(IQ(sample.re << (1 << bit), sample.im << (1 << bit)))
            with m.Else():
                m.d.sync += shifted.eq(sample)
            sample = shifted
        scaled, valid = taps.cast(plan.scaled, sample, strobe(m, valid & applying, 1 + len(shift)))
        m.d.comb += [*IQ.of(self.o.p).eq(scaled), self.o.valid.eq(valid)]
        m.d.comb += self.overflow.eq(taps.overflow())
        return m
