"""The products of a window of samples with each delay of a replica."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.despread import READ_CLOCKS, DespreadPlan
from cfo_rtl.blocks.multiply import multiply
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps

T = TypeVar("T")

# A digit's code is its place here. From 2 up the multiple is negated: so the low digits' 0 is -0.
_LOW_DIGITS, _TOP_DIGITS = (1, 2, 0, -1), (0, 1, -2, -1)


class Despread(wiring.Component):
    """Stores a window, which may have gaps, then gives all its rows without one.

    `i.ready` is a register, and is low for the `plan.busy` clocks after a window's last sample.
    """

    def __init__(self, plan: DespreadPlan) -> None:
        self.plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(iq_layout(plan.source))),
                "o": Out(flow(iq_layout(plan.product.format))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        taps, busy = Taps(m), Signal()
        taken = self.i.valid & ~busy
        slot, full = counter(m, plan.length, taken, name="slot")
        place, row_ends = counter(m, plan.row, busy, name="place")
        delay, last_row = counter(m, plan.delays, busy & row_ends, name="delay")
        m.d.sync += busy.eq(Mux(busy, ~(row_ends & last_row), taken & full))
        m.d.comb += self.i.ready.eq(~busy)

        samples = self._store(m, slot, taken, place, busy)
        # place - delay, as a counter of its own, so that no adder stands before the ROM.
        address = Signal(range(plan.length))
        with m.If(busy):
            m.d.sync += address.eq(Mux(row_ends, Mux(last_row, 0, -1 - delay), address + 1))
        valid = strobe(m, busy, READ_CLOCKS)
        fold = self._by_multipliers if plan.multiply else self._by_digits
        product, valid = taps.cast(plan.product, *fold(m, samples, address, valid))
        m.d.comb += [*IQ.of(self.o.p).eq(product), self.o.valid.eq(valid)]
        m.d.comb += self.overflow.eq(taps.overflow())
        return m

    def _store(self, m: Module, slot: Value, taken: Value, place: Value, busy: Value) -> list[IQ]:
        """The window's memories, one a lane. Returns what they hold at `place`, or the padding."""
        plan, samples = self.plan, []
        depth = plan.length // plan.step
        bits = depth.bit_length() - 1
        padding = register(m, place[bits:].any(), name="padding") if plan.pad > 1 else 0
        for lane in range(plan.step):
            memory = Memory(shape=iq_layout(plan.source), depth=depth, init=[])
            m.submodules[f"window{lane}"] = memory
            write, read = memory.write_port(), memory.read_port()
            m.d.comb += [write.addr.eq(slot), write.data.eq(self.i.p), read.addr.eq(place)]
            m.d.comb += [write.en.eq(taken & (slot >> bits == lane)), read.en.eq(busy)]
            samples.append(register(m, IQ.of(read.data).map(lambda part: Mux(padding, 0, part))))
        return samples

    def _read(self, m: Module, entry: Any, table: Sequence[Any], address: Value) -> Any:
        """A ROM of the replica that gives each lane its own entry."""
        lanes, depth = self.plan.step, self.plan.length
        words = [
            [table[(n + lane * depth // lanes) % depth] for lane in range(lanes)]
            for n in range(depth)
        ]
        m.submodules.replica = rom = Memory(
            shape=data.ArrayLayout(entry, lanes), depth=depth, init=words
        )
        read = rom.read_port()
        m.d.comb += read.addr.eq(address)
        return register(m, read.data, name="replica")

    def _by_multipliers(
        self, m: Module, samples: list[IQ], address: Value, valid: Value
    ) -> tuple[IQ, Value]:
        plan, rom = self.plan, self.plan.replica
        assert plan.multiply
        table = [
            {"re": re, "im": im} for re, im in zip(rom.re.tolist(), rom.im.tolist(), strict=True)
        ]
        replica = self._read(m, iq_layout(rom.node.format), table, address)
        products = [
            multiply(m, plan.multiply, sample, replica[lane], valid, name=f"multiply{lane}")[0]
            for lane, sample in enumerate(samples)
        ]
        total, levels = _tree(products, lambda a, b: register(m, a + b if b else a, name="fold"))
        return total, strobe(m, valid, plan.multiply.latency + levels)

    def _by_digits(
        self, m: Module, samples: list[IQ], address: Value, valid: Value
    ) -> tuple[IQ, Value]:
        plan, count = self.plan, self.plan.digits
        codes = data.ArrayLayout(2, count)
        table = [
            {"re": _spell(re, count), "im": _spell(im, count)}
            for re, im in np.stack([plan.replica.re, plan.replica.im], axis=1).tolist()
        ]
        replica = self._read(m, data.StructLayout({"re": codes, "im": codes}), table, address)
        re, im = [], []
        for digit in range(count):
            for y, x in zip(samples, replica, strict=True):
                factors = [(y.re, x.re), (y.im, x.im), (y.im, x.re), (y.re, x.im)]
                rr, ii, ir, ri = (_multiple(a, b[digit], digit, count) for a, b in factors)
                re += [rr.registered(m), ii.registered(m)]
                im += [ir.registered(m), ri.negated().registered(m)]
        (x, levels), (y, _) = (
            _tree(terms, lambda a, b: (a.plus(b) if b else a).registered(m)) for terms in (re, im)
        )
        return IQ(x.word + x.carry, y.word + y.carry), strobe(m, valid, 1 + levels)


@dataclass(frozen=True, eq=False)
class _Term:
    """(word + carry)·2^shift. Inverting both negates it, and an adder takes a carry for free."""

    word: Value
    carry: Value
    shift: int

    def negated(self) -> "_Term":
        return _Term(~self.word, ~self.carry, self.shift)

    def plus(self, higher: "_Term") -> "_Term":
        aligned = Cat(higher.carry.replicate(higher.shift - self.shift), higher.word)
        total = Cat(self.carry, self.word).as_signed() + Cat(self.carry, aligned).as_signed()
        return _Term(total.shift_right(1), higher.carry, self.shift)

    def registered(self, m: Module) -> "_Term":
        word, carry = register(m, self.word, name="term"), register(m, self.carry, name="carry")
        return _Term(word, carry, self.shift)


def _spell(value: int, count: int) -> list[int]:
    """The codes of a value's radix-4 digits, lowest first."""
    codes = []
    for _ in range(count - 1):
        digit = (value + 1) % 4 - 1
        codes.append(_LOW_DIGITS.index(digit))
        value = (value - digit) // 4
    return [*codes, _TOP_DIGITS.index(value)]


def _multiple(part: Value, code: Value, place: int, count: int) -> _Term:
    """A part of a sample times one digit: each bit is a function of four, so one LUT."""
    digits = _TOP_DIGITS if place == count - 1 else _LOW_DIGITS
    width = len(part) + 1
    once, twice = Cat(part, part[-1]), Cat(Const(0, 1), part)
    a, b, c, d = ((0, once, twice)[abs(digit)] for digit in digits)
    size = Mux(code[1], Mux(code[0], d, c), Mux(code[0], b, a))
    word = (size ^ code[1].replicate(width)).as_signed()
    return _Term(word, code[1], 2 * place)


def _tree(items: Sequence[T], add: Callable[[T, T | None], T]) -> tuple[T, int]:
    """Add neighbours, level by level. Returns the total and the number of levels."""
    levels = 0
    while len(items) > 1:
        seconds: list[T | None] = [*items[1::2], None]
        items, levels = list(map(add, items[::2], seconds)), levels + 1
    return items[0], levels
