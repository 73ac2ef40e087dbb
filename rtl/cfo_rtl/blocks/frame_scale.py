"""The shift that brings a whole frame to full scale."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.frame_scale import FrameScalePlan
from cfo_rtl.counter import counter, ticker
from cfo_rtl.iq import IQ, antennas_layout, flow, pack, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class FrameScale(wiring.Component):
    """Takes each frame twice, with any gaps, and gives the second copy back at full scale."""

    def __init__(self, plan: FrameScalePlan) -> None:
        self.plan = plan
        super().__init__(
            {
                "i": In(flow(antennas_layout(plan.source, plan.antennas))),
                "o": Out(flow(antennas_layout(plan.scaled.format, plan.antennas))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, samples, valid = Module(), self.plan, IQ.lanes(self.i.p), self.i.valid
        taps, most = Taps(m), plan.source.width - 1
        last = ticker(m, plan.length, valid, name="place")
        _, applying = counter(m, 2, valid & last, name="copy")

        # The bits in which any part so far differs from its sign.
        used = Signal(most)
        parts = [part for sample in samples for part in (sample.re, sample.im)]
        differing = [part[:-1] ^ part[-1].replicate(most) for part in parts]
        with m.If(valid):
            m.d.sync += used.eq(Mux(applying, 0, reduce(or_, differing, used)))
        measured, shift = strobe(m, valid & last & ~applying), Signal(shape(plan.shift.format))
        with m.If(measured):
            m.d.sync += shift.eq(most)
            for bit in range(most):
                with m.If(used[bit]):
                    m.d.sync += shift.eq(most - 1 - bit)
        taps.tap(plan.shift, shift, strobe(m, measured))

        samples = register(m, samples)
        for stage, bit in enumerate(reversed(range(len(shift)))):
            chosen = register(m, shift[bit], stage)
            samples = [self._shifted(m, sample, 1 << bit, chosen) for sample in samples]
        scaled, valid = taps.cast(plan.scaled, samples, strobe(m, valid & applying, 1 + len(shift)))
        m.d.comb += [self.o.p.eq(pack(scaled)), self.o.valid.eq(valid)]
        m.d.comb += self.overflow.eq(taps.overflow())
        return m

    def _shifted(self, m: Module, sample: IQ, bits: int, chosen: Value) -> IQ:
        shifted = IQ.signal(self.plan.source, "shifted")
        with m.If(chosen):
            m.d.sync += shifted.eq(IQ(sample.re << bits, sample.im << bits))
        with m.Else():
            m.d.sync += shifted.eq(sample)
        return shifted
