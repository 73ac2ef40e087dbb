"""The square root: a bit every two clocks."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.root import RootPlan
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, shape
from cfo_rtl.taps import Taps


class Root(wiring.Component):
    """The exact root, rounded down, `plan.latency` clocks later. It holds until the next word."""

    def __init__(self, plan: RootPlan) -> None:
        self.plan = plan
        super().__init__(
            {"i": In(flow(shape(plan.source))), "o": Out(flow(shape(plan.root.format)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, root = Module(), self.plan, self.o.p
        subtracting, deciding = Signal(), Signal()
        _, last = counter(m, len(root), deciding, name="digit")
        m.d.sync += [subtracting.eq(self.i.valid | (deciding & ~last)), deciding.eq(subtracting)]
        m.d.sync += self.o.valid.eq(deciding & last)

        # As in long division: bring down two bits, and take off 4·root + 1 if that fits.
        waiting = Signal(2 * len(root), reset_less=True)
        remainder = Signal(len(root) + 1, reset_less=True)
        difference = Signal(signed(len(root) + 3), reset_less=True)
        brought, fits = Cat(waiting[-2:], remainder), difference >= 0
        m.d.sync += difference.eq(brought - Cat(Const(1, 2), root))
        with m.If(self.i.valid):
            m.d.sync += [waiting.eq(self.i.p << plan.shift), remainder.eq(0), root.eq(0)]
        with m.Elif(deciding):
            m.d.sync += [waiting.eq(waiting << 2), root.eq(Cat(fits, root))]
            m.d.sync += remainder.eq(Mux(fits, difference, brought))
        Taps(m).tap(plan.root, root, self.o.valid)
        return m
