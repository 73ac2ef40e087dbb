"""The arctangent of a complex word: a CORDIC stage for each step, or one for all."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.cordic import CordicPlan
from cfo_rtl.blocks.normalize import Normalize
from cfo_rtl.counter import increment
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class Cordic(wiring.Component):
    """The angle of each word, in turns. It uses no multiplier and no RAM.

    Inputs are at least `plan.interval` clocks apart, and each leaves `plan.latency` clocks later,
    with `overflow` beside it. The payload is undefined between strobes.

    A step takes two clocks: one mirrors the imaginary part into `y`, and one adds. The
    angle starts as if every step turned the same way, and a mirrored step takes off twice its own.
    """

    def __init__(self, plan: CordicPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(iq_layout(plan.source))),
                "o": Out(flow(node_shape(plan.angle))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan

        vector, valid = IQ.of(self.i.payload), self.i.valid
        if plan.normalize:
            m.submodules.normalize = scale = Normalize(plan.normalize)
            m.d.comb += [scale.i.payload[0].eq(self.i.payload), scale.i.valid.eq(valid)]
            vector, valid = IQ.of(scale.o.payload["values"][0]), scale.o.valid
            if plan.normalize.value.can_overflow:
                late = plan.latency - plan.normalize.latency
                m.d.comb += self.overflow.eq(strobe(m, scale.overflow, late, name="overflow"))

        node, start = plan.angle, int(plan.table.re.sum())
        if node.rounding == "half-up" and node.shift > 0:  # The half rides along, for no adder.
            node, start = replace(node, rounding="floor"), start + (1 << node.shift - 1)
        total = Signal(node.source.width, name="start")
        m.d.comb += total.eq(vector.re[-1].shift_left(len(total) - 1) ^ start)

        steps = self._iterated if plan.iterated else self._pipelined
        total, zero, valid = steps(m, vector.map(lambda x: x.shift_left(plan.guard)), total, valid)
        angle, valid = Taps(m).cast(node, Mux(zero, 0, total), valid)
        m.d.comb += [self.o.payload.eq(angle), self.o.valid.eq(valid)]
        return m

    def _pipelined(self, m: Module, vector: IQ, total: Value, valid: Value) -> tuple[Value, ...]:
        """Returns the angle, whether the vector was zero, and their strobe."""
        plan, clocks = self._plan, 2 * self._plan.steps + 1

        def stage(value: Value, width: int, name: str) -> Value:
            later = Signal(width, name=name, reset_less=True)
            m.d.sync += later.eq(value)
            return later

        mirrored, x, y = vector.re[-1], _mirror(vector.re), vector.im
        for step, turn in enumerate(plan.table.re.tolist()):
            mirrored = stage(mirrored ^ y[-1], 1, "mirrored")
            x, y = stage(x, plan.width, "x"), stage(_mirror(y), plan.width + 1, "y")
            total = register(m, total, name="total")

            total = stage(total - Mux(mirrored, 2 * turn, 0), len(total), "total")
            half = stage(y - x, plan.width + 1, "half")
            x = stage(x + y[2 * step :] if step < plan.rotations else x, plan.width, "x")
            mirrored, y = stage(mirrored, 1, "mirrored"), half.shift_left(1)
        zero = register(m, ~vector.packed().any(), clocks, name="zero")
        return register(m, total, name="total"), zero, strobe(m, valid, clocks)

    def _iterated(self, m: Module, vector: IQ, start: Value, load: Value) -> tuple[Value, ...]:
        """The same, from one stage."""
        plan = self._plan
        x = Signal(plan.width, reset_less=True)
        y = Signal(plan.width + 1, reset_less=True)
        half = Signal(plan.width + 1, reset_less=True)
        total = Signal(len(start), reset_less=True)
        mirrored = Signal(reset_less=True)
        zero = Signal(reset_less=True)
        step = Signal(range(max(plan.steps, 2)), reset_less=True)

        # Each step has a clock that forms y - x and the other two sums' operands, then one that
        # adds those and mirrors the difference.
        forming, adding = Signal(), Signal()
        last = register(m, step == plan.steps - 1, name="last")
        rotating = register(
            m, _pick([Const(i < plan.rotations) for i in range(plan.steps)], step), name="rotating"
        )
        shifted = register(m, _pick([y[2 * i :] for i in range(plan.rotations)], step), name="part")
        turn = register(m, _pick([Const(at) for at in plan.table.re.tolist()], step), name="turn")
        m.d.sync += [forming.eq(load | adding & ~last), adding.eq(forming), half.eq(y - x)]

        following = Signal(signed(plan.width + 2))
        m.d.comb += following.eq(Mux(load, vector.im, half.shift_left(1).as_signed()))
        with m.If(load | adding):
            m.d.sync += [
                y.eq(_mirror(following)),
                mirrored.eq(Mux(load, vector.re[-1], mirrored) ^ following[-1]),
                step.eq(increment(step)),
            ]
        with m.If(adding & rotating):
            m.d.sync += x.eq(x + shifted)
        with m.If(adding & mirrored):
            m.d.sync += total.eq(total - turn.shift_left(1))
        with m.If(load):
            m.d.sync += [x.eq(_mirror(vector.re)), total.eq(start), step.eq(0)]
            m.d.sync += zero.eq(~vector.packed().any())
        return total, zero, strobe(m, adding & last)


def _mirror(value: Value) -> Value:
    """The magnitude of a signed word, one LSB short if it is negative."""
    return value[:-1] ^ value[-1].replicate(len(value) - 1)


def _pick(values: list[Value], index: Value) -> Value:
    """`values[index]`, or whichever is cheapest where the index is beyond them."""
    for bit in index:
        pairs = zip(values[1::2], values[::2], strict=False)
        values = [Mux(bit, odd, even) for odd, even in pairs] + values[len(values) & ~1 :]
    return values[0]
