"""The ambiguity surface: replica products, FFT and power."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.surface import SurfacePlan
from cfo_rtl.blocks.despread import Despread
from cfo_rtl.blocks.fft import Fft
from cfo_rtl.blocks.multiply import power
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, iq_layout, shape
from cfo_rtl.pipeline import strobe
from cfo_rtl.taps import Taps


class Surface(wiring.Component):
    """A window in, as `Despread` takes it; its powers out, row after row at its own rate.

    `energy` holds from the last power until the next window's first. `overflow` is high on some
    clock up to the last power if a node overflowed.
    """

    def __init__(self, plan: SurfacePlan) -> None:
        self.plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(iq_layout(plan.despread.source))),
                "o": Out(flow(shape(plan.power.format))),
                "energy": Out(shape(plan.energy.format) if plan.energy else 0),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        taps = Taps(m)
        m.submodules.despread = despread = Despread(plan.despread)
        m.submodules.fft = fft = Fft(plan.fft)
        wiring.connect(m, wiring.flipped(self.i), despread.i)
        wiring.connect(m, despread.o, fft.i)
        square, valid = power(m, plan.square, fft.o.p, fft.o.valid, name="square")
        if plan.energy:
            taps.tap(plan.energy, self.energy, self._accumulate(m, square, valid))
        cut, valid = taps.cast(plan.power, square, valid)
        m.d.comb += [self.o.p.eq(cut), self.o.valid.eq(valid)]
        m.d.comb += self.overflow.eq(taps.overflow(despread.overflow, fft.overflow))
        return m

    def _accumulate(self, m: Module, square: Value, valid: Value) -> Value:
        """Add up `energy`. Returns the strobe of the whole sum."""
        plan, opening = self.plan, Signal(init=1)
        count, last = counter(m, plan.despread.points, valid, name="point")
        counted = count >> (plan.energy_rows * plan.fft.size).bit_length() - 1 == 0
        with m.If(valid):
            m.d.sync += opening.eq(last)
            with m.If(counted):
                m.d.sync += self.energy.eq(Mux(opening, square, self.energy + square))
        return strobe(m, valid & last)
