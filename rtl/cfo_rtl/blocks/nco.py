"""The oscillator's phase accumulator."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.nco import NcoPlan
from cfo_rtl.iq import flow, node_shape, shape
from cfo_rtl.pipeline import strobe
from cfo_rtl.taps import Taps


class Nco(wiring.Component):
    """The phase of each sample, a clock after its strobe; a sample per clock.

    A sample with `load` has phase zero, and each one after it is `word` further on. The phase is
    zero from a reset until the first load.
    """

    def __init__(self, plan: NcoPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(data.StructLayout({"load": 1, "word": shape(plan.word)}))),
                "o": Out(flow(node_shape(plan.phase))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, load, phase = Module(), self.i.payload.load, self.o.payload
        word = Signal(shape(self._plan.word))
        with m.If(self.i.valid):
            m.d.sync += phase.eq(Mux(load, 0, phase + word))
            with m.If(load):
                m.d.sync += word.eq(self.i.payload.word)
        m.d.comb += self.o.valid.eq(strobe(m, self.i.valid))
        Taps(m).tap(self._plan.phase, phase, self.o.valid)
        return m
