"""The search for the likelihood's peak: a grid, then steps that halve."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.search import SearchPlan
from cfo_rtl.blocks.argmax import Argmax
from cfo_rtl.blocks.correlate import sums_layout
from cfo_rtl.blocks.likelihood import Likelihood
from cfo_rtl.blocks.normalize import Normalize
from cfo_rtl.iq import flow, iq_layout, node_shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps
from cfo_rtl.time_multiplex import serialize, time_slots


class Search(wiring.Component):
    """The sums at every lag in; θ out, at most `plan.latency` clocks later.

    The sums and `origin`, the grid's first angle, must hold until then. `overflow` may be high on
    any clock up to θ's.
    """

    def __init__(self, plan: SearchPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(sums_layout(plan.normalize.source, plan.likelihood.lags))),
                "origin": In(node_shape(plan.theta)),
                "o": Out(flow(node_shape(plan.theta))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        m.submodules.normalize = normalize = Normalize(plan.normalize)
        m.submodules.likelihood = likelihood = Likelihood(plan.likelihood)
        m.submodules.argmax = argmax = Argmax(plan.argmax)

        word, valid = serialize(m, list(self.i.p.sums), self.i.valid, plan.normalize.interval)
        total, scaled = iq_layout(plan.normalize.source)(word), normalize.o.p["values"]
        m.d.comb += [
            normalize.i.p.eq(Cat(total.re, total.im, self.i.p.energy)),
            normalize.i.valid.eq(valid),
            likelihood.load.p.re.eq(scaled[0]),
            likelihood.load.p.im.eq(scaled[1]),
            likelihood.load.valid.eq(normalize.o.valid),
        ]

        on_grid, _, _ = time_slots(
            m, likelihood.loaded, plan.argmax.count, plan.likelihood.interval
        )
        point = Signal(node_shape(plan.theta), reset_less=True)
        with m.If(likelihood.loaded):
            m.d.sync += point.eq(self.origin)
        with m.Elif(on_grid):
            m.d.sync += point.eq(point + plan.pitch)

        best = self.origin + register(m, argmax.o.p.index * plan.pitch, name="offset")
        theta, moved, climbing = self._climb(m, best, strobe(m, argmax.o.valid), likelihood.o)
        m.d.comb += [
            likelihood.i.p.angle.eq(Mux(climbing, theta, point)),
            likelihood.i.p.slope.eq(climbing),
            likelihood.i.valid.eq(on_grid | moved & climbing),
            argmax.i.p.value.eq(likelihood.o.p),
            argmax.i.valid.eq(likelihood.o.valid & ~climbing),
            self.o.p.eq(theta),
            self.o.valid.eq(moved & ~climbing),
            self.overflow.eq(normalize.overflow | likelihood.overflow),
        ]
        Taps(m).tap(plan.theta, theta, self.o.valid)
        return m

    def _climb(self, m: Module, best: Value, found: Value, slope: Any) -> tuple[Value, ...]:
        """θ, a strobe for each new value of it, and whether another step is to follow."""
        plan = self._plan
        theta, climbing = Signal(node_shape(plan.theta), reset_less=True), Signal()
        stepping = strobe(m, slope.valid & climbing)
        with m.If(found):
            m.d.sync += theta.eq(best)
        if plan.steps:
            down = Signal(node_shape(plan.theta), reset_less=True)  # Ones, then zeros.
            up = (down & ~(down << 1))[: len(down)].as_signed()
            step = register(m, Mux(slope.p[-1], down, up), name="step")
            sloped = register(m, slope.p.any(), name="sloped")
            with m.If(found):
                m.d.sync += [down.eq(-plan.pitch >> 1), climbing.eq(1)]
            with m.Elif(stepping):
                m.d.sync += [down.eq(down >> 1), climbing.eq(~down[0])]
                with m.If(sloped):
                    m.d.sync += theta.eq(theta + step)
        return theta, strobe(m, found | stepping), climbing
