"""The weighted back end of the lag datapath: one CORDIC and one multiplier serve every lag."""

from itertools import pairwise
from typing import Any

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.weighted import WeightedPlan
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps
from cfo_rtl.time_multiplex import pick, serialize
from cfo_rtl.wide_product import wide_product


class Weighted(wiring.Component):
    """The sums at the plan's lags in; θ out, `plan.latency` clocks later.

    The sums must hold until then. `overflow` may be high on any clock up to θ's.
    """

    def __init__(self, plan: WeightedPlan) -> None:
        self._plan = plan
        sums = data.ArrayLayout(iq_layout(plan.cordic.source), len(plan.multiples))
        super().__init__(
            {"i": In(flow(sums)), "o": Out(flow(node_shape(plan.theta))), "overflow": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan

        m.submodules.cordic = cordic = Cordic(plan.cordic)
        word, valid = serialize(m, list(self.i.p), self.i.valid, plan.cordic.interval)
        m.d.comb += [cordic.i.p.eq(word), cordic.i.valid.eq(valid)]

        theta, valid = self._mix(m, cordic.o.p, cordic.o.valid)
        m.d.comb += [self.o.p.eq(theta), self.o.valid.eq(valid), self.overflow.eq(cordic.overflow)]
        return m

    def _mix(self, m: Module, angle: Value, valid: Value) -> tuple[Value, Value]:
        plan, taps = self._plan, Taps(m)
        if not (plan.residual and plan.weights):
            return angle, valid

        lag, last = counter(m, len(plan.multiples), valid, name="lag")
        opening = Signal(init=1)
        first, previous = (Signal.like(angle, name=n, reset_less=True) for n in ("first", "before"))
        with m.If(valid):
            m.d.sync += [opening.eq(last), previous.eq(angle)]
        with m.If(valid & opening):
            m.d.sync += first.eq(angle)

        gaps = [later - earlier for earlier, later in pairwise(plan.multiples)]
        gap = gaps[0] if len(set(gaps)) == 1 else pick(lag, [0, *gaps])
        expected = register(m, (first * gap)[: len(angle)], name="expected")
        step = register(m, (angle - previous)[: len(angle)], name="step")
        residual, weighing = taps.cast(plan.residual, step - expected, strobe(m, valid & ~opening))

        weights = [Const(w, shape(plan.weights.node.format)) for w in plan.weights.re.tolist()]
        weight = register(m, pick(lag, [weights[0], *weights]), 2, name="weight")
        product = wide_product(m, residual, weight)
        total = Signal(shape(plan.theta.source), reset_less=True)
        loading, adding = strobe(m, valid & opening), strobe(m, weighing, 2)
        with m.If(loading):
            m.d.sync += total.eq(first.shift_left(len(total) - len(first)))
        with m.Elif(adding):
            m.d.sync += total.eq(total + product)
        return taps.cast(plan.theta, total, strobe(m, valid & last, 5))
