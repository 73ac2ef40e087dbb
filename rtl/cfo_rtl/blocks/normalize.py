"""The normaliser: a barrel shifter, or a shift register where there is time."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.normalize import NormalizePlan
from cfo_rtl.counter import increment, ticker
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class Normalize(wiring.Component):
    """Shifts its lanes left as far as all of them allow, and keeps their top bits.

    Inputs are at least `plan.interval` clocks apart, and each leaves `plan.latency` clocks later,
    with `overflow` beside it. The payload is undefined between strobes.
    """

    def __init__(self, plan: NormalizePlan) -> None:
        self._plan = plan
        word = iq_layout(plan.source) if plan.value.complex else shape(plan.source)
        result = {
            "values": data.ArrayLayout(node_shape(plan.value), plan.lanes),
            "shift": node_shape(plan.shift),
        }
        super().__init__(
            {
                "i": In(flow(data.ArrayLayout(word, plan.lanes))),
                "o": Out(flow(data.StructLayout(result))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        taps = Taps(m)

        words = [self.i.payload[lane] for lane in range(plan.lanes)]
        if plan.value.complex:
            words = [part for word in words for part in (word.re, word.im)]
        parts, shift, valid = (self._serial if plan.serial else self._barrel)(m, words)
        lanes = list(map(IQ, parts[::2], parts[1::2])) if plan.value.complex else parts

        shift, _ = taps.cast(plan.shift, shift, valid)
        lanes, valid = taps.cast(plan.value, lanes, valid)
        m.d.comb += [
            self.o.payload["values"].eq(
                Cat(x.packed() if plan.value.complex else x for x in lanes)
            ),
            self.o.payload.shift.eq(shift),
            self.o.valid.eq(valid),
            self.overflow.eq(taps.overflow()),
        ]
        return m

    def _spare(self, words: list[Value], count: int) -> Value:
        """Whether every word survives a left shift by `count`."""
        if self._plan.source.signed:
            return ~Cat(word[-count - 1 : -1] ^ word[-1].replicate(count) for word in words).any()
        return ~Cat(word[-count:] for word in words).any()

    def _barrel(self, m: Module, words: list[Value]) -> tuple[list[Value], Value, Value]:
        """For each bit of the shift, largest first, a clock to decide it and one to apply it."""
        limit, valid, shift = self._plan.limit, self.i.valid, Cat()
        for bit in reversed(range(limit.bit_length())):
            spare = register(m, self._spare(words, 1 << bit), name="spare")
            words = [register(m, word, name="word") for word in words]
            words = [
                register(m, Mux(spare, word.shift_left(1 << bit), word)[: len(word)], name="word")
                for word in words
            ]
            earlier = register(m, shift, name="shift") if len(shift) else shift
            shift = register(m, Cat(spare, earlier), name="shift")
            valid = strobe(m, valid, 2)
        return words, Mux(shift > limit, limit, shift), valid

    def _serial(self, m: Module, inputs: list[Value]) -> tuple[list[Value], Value, Value]:
        """A bit per clock, for as many clocks as the greatest shift takes."""
        limit = self._plan.limit
        words = [Signal(len(word), name="word", reset_less=True) for word in inputs]
        shift = Signal(range(limit + 1), reset_less=True)
        busy = Signal()
        done = busy & ticker(m, limit, busy)

        with m.If(self.i.valid):
            m.d.sync += [word.eq(new) for word, new in zip(words, inputs, strict=True)]
            m.d.sync += shift.eq(0)
        with m.Elif(self._spare(words, 1)):
            m.d.sync += [word.eq(word.shift_left(1)) for word in words]
            m.d.sync += shift.eq(increment(shift))
        m.d.sync += busy.eq(self.i.valid | busy & ~done)
        return list(words), shift, strobe(m, done)
