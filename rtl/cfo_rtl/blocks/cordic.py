"""The arctangent of a complex word: a CORDIC stage for each step, or one for all."""

from typing import Any

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.cordic import CordicPlan
from cfo_rtl.blocks.normalize import Normalize
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class Cordic(wiring.Component):
    """The angle of each word, in turns. It uses no multiplier and no RAM.

    Inputs are at least `plan.interval` clocks apart, and each leaves `plan.latency` clocks later,
    with `overflow` beside it. The payload is undefined between strobes.

    A step takes two clocks: one mirrors the imaginary part into `y`, and one adds.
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

        m.submodules.normalize = normalize = Normalize(plan.normalize)
        m.d.comb += [normalize.i.payload[0].eq(self.i.payload), normalize.i.valid.eq(self.i.valid)]
        vector = IQ.of(normalize.o.payload["values"][0]).map(lambda x: x.shift_left(plan.guard))

        steps = self._iterated if plan.iterated else self._pipelined
        total, valid = steps(m, vector, normalize.o.valid)
        angle, valid = Taps(m).cast(plan.angle, total, valid)
        m.d.comb += [self.o.payload.eq(angle), self.o.valid.eq(valid)]
        if plan.normalize.value.can_overflow:
            late = plan.latency - plan.normalize.latency
            m.d.comb += self.overflow.eq(strobe(m, normalize.overflow, late, name="overflow"))
        return m

    def _pipelined(self, m: Module, vector: IQ, valid: Value) -> tuple[Value, Value]:
        plan, turn_width = self._plan, self._plan.angle.source.width

        def stage(value: Value, width: int, name: str) -> Value:
            later = Signal(width, name=name, reset_less=True)
            m.d.sync += later.eq(value)
            return later

        zero = register(m, ~vector.packed().any(), 2 * plan.steps, name="zero")
        mirrored, x, y = vector.re[-1], _mirror(vector.re), vector.im
        total = Cat(Const(0, turn_width - 1), mirrored)
        for step, turn in enumerate(plan.table.re.tolist()):
            mirrored = stage(mirrored ^ y[-1], 1, "mirrored")
            x, y = stage(x, plan.width, "x"), stage(_mirror(y), plan.width + 1, "y")
            total = stage(total, turn_width, "total")

            total = stage(total + Mux(mirrored, -turn, turn), turn_width, "total")
            half = stage(y - x, plan.width + 1, "half")
            x = stage(x + y[2 * step :] if step < plan.rotations else x, plan.width, "x")
            mirrored, y = stage(mirrored, 1, "mirrored"), half.shift_left(1)
        return stage(Mux(zero, 0, total), turn_width, "total"), strobe(m, valid, 2 * plan.steps + 1)

    def _iterated(self, m: Module, vector: IQ, load: Value) -> tuple[Value, Value]:
        plan = self._plan
        x = Signal(plan.width, reset_less=True)
        y = Signal(plan.width + 1, reset_less=True)
        half = Signal(plan.width + 1, reset_less=True)
        shifted = Signal(plan.width, reset_less=True)
        total, turn = (Signal(plan.angle.source.width, reset_less=True, name=n) for n in "zt")
        mirrored, zero, subtract = (Signal(reset_less=True, name=n) for n in ("m", "zero", "sub"))
        step = Signal(range(plan.steps + 1), reset_less=True)

        # Each step has a clock that forms y - x and the other two sums' operands, then one that
        # adds those and mirrors the difference.
        forming, adding = Signal(), Signal()
        last = register(m, step == plan.steps - 1, name="last")
        m.d.sync += [forming.eq(load | adding & ~last), adding.eq(forming)]

        rotating = range(plan.rotations)
        m.d.sync += [
            half.eq(y - x),
            shifted.eq(Array([*(y[2 * i :] for i in rotating), 0])[_at_most(step, len(rotating))]),
            turn.eq(Array(plan.table.re.tolist())[step] ^ mirrored.replicate(len(turn))),
            subtract.eq(mirrored),
        ]

        following = Signal(signed(plan.width + 2))
        m.d.comb += following.eq(Mux(load, vector.im, half.shift_left(1).as_signed()))
        with m.If(load | adding):
            m.d.sync += [
                x.eq(Mux(load, _mirror(vector.re), x + shifted)),
                y.eq(_mirror(following)),
                mirrored.eq(Mux(load, vector.re[-1], mirrored) ^ following[-1]),
                step.eq(Mux(load, 0, step + 1)),
                total.eq(total + turn + subtract),
            ]
        with m.If(load):
            m.d.sync += [zero.eq(~vector.packed().any()), total[-1].eq(vector.re[-1])]
        with m.If(load | zero):
            m.d.sync += total[:-1].eq(0)
        return total, strobe(m, adding & last)


def _mirror(value: Value) -> Value:
    """The magnitude of a signed word, one LSB short if it is negative."""
    return value[:-1] ^ value[-1].replicate(len(value) - 1)


def _at_most(value: Value, limit: int) -> Value:
    return Mux(value < limit, value, limit)
