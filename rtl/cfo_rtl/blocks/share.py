"""One power as a share of another, by restoring division."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.formats import Format
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import strobe


class Share(wiring.Component):
    """floor(part / whole) in an unsigned `format` below 1, saturated, `latency` clocks later.

    It finds a bit per clock, so inputs are `latency` clocks apart. The result stays until the next.
    """

    def __init__(self, width: int, format: Format) -> None:
        self._width, self._bits = width, format.fraction
        self.latency = self._bits + 3
        operands = data.StructLayout({"part": width, "whole": width})
        super().__init__({"i": In(flow(operands)), "o": Out(flow(self._bits))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rest, whole = (Signal(self._width + 1, name=n, reset_less=True) for n in ("rest", "whole"))
        quotient = Signal(self._bits + 1, reset_less=True)
        excess = rest - whole
        m.d.sync += rest.eq(Mux(excess[-1], rest, excess) << 1)
        m.d.sync += quotient.eq(Cat(~excess[-1], quotient))
        with m.If(self.i.valid):
            m.d.sync += [rest.eq(self.i.payload.part), whole.eq(self.i.payload.whole)]
        done = strobe(m, self.i.valid, self.latency - 1)
        with m.If(done):
            m.d.sync += self.o.payload.eq(quotient | quotient[-1].replicate(self._bits))
        m.d.comb += self.o.valid.eq(strobe(m, done))
        return m
