"""The divider: a bit of the quotient every two clocks."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.ratio import RatioPlan
from cfo_rtl.iq import flow, node_shape, shape
from cfo_rtl.pipeline import strobe
from cfo_rtl.taps import Taps


class Ratio(wiring.Component):
    """The exact quotient, rounded down. 0/0 is 0, and 1 or more gives the largest word.

    Inputs are at least `plan.interval` clocks apart, and each leaves `plan.latency` clocks later,
    with `overflow` beside it. The payload is undefined between strobes.

    A subtraction that fails is not undone. The remainder r is then kept as its mirror image,
    2·denominator - 1 - r, which costs an inverter where restoring costs a multiplexer.
    """

    def __init__(self, plan: RatioPlan) -> None:
        self._plan = plan
        operands = {"numerator": shape(plan.numerator), "denominator": shape(plan.denominator)}
        super().__init__(
            {
                "i": In(flow(data.StructLayout(operands))),
                "o": Out(flow(node_shape(plan.quotient))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, load = Module(), self._plan, self.i.valid
        taps, width = Taps(m), plan.quotient.source.width

        divisor = Signal(plan.width, reset_less=True)
        remainder = Signal(plan.width + 1, reset_less=True)
        difference = Signal(plan.width + 1, reset_less=True)
        mirrored = Signal(reset_less=True)
        zero = Signal(reset_less=True)
        # The whole part, then the fraction. A one goes ahead of them, to count the steps.
        bits = Signal(width + 1, reset_less=True)

        subtracting, deciding = Signal(), Signal()
        m.d.sync += [subtracting.eq(load | deciding & ~bits[-1]), deciding.eq(subtracting)]
        m.d.sync += difference.eq(remainder - divisor)

        negative = difference[-1]
        with m.If(load):
            m.d.sync += [
                remainder.eq(self.i.payload.numerator.shift_left(plan.shifts[0])),
                divisor.eq(self.i.payload.denominator.shift_left(plan.shifts[1])),
                mirrored.eq(0),
                bits.eq(1),
            ]
        with m.Elif(deciding):
            m.d.sync += [
                remainder.eq(Cat(mirrored ^ negative, difference ^ negative.replicate(plan.width))),
                mirrored.eq(mirrored ^ negative),
                bits.eq(Cat(~(mirrored ^ negative), bits)),
            ]
        with m.If(strobe(m, load, name="loaded")):
            m.d.sync += zero.eq(~remainder.any())

        quotient = Mux(bits[-1], (~zero).replicate(width), bits[:-1])
        quotient, valid = taps.cast(plan.quotient, quotient, strobe(m, deciding & bits[-1]))
        m.d.comb += [
            self.o.payload.eq(quotient),
            self.o.valid.eq(valid),
            self.overflow.eq(taps.overflow()),
        ]
        return m
