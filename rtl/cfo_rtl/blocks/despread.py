"""The products of a window of samples with each delay of a replica."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.despread import DespreadPlan, Packing
from cfo_model.spec.formats import Format
from cfo_model.spec.memories import READ_CLOCKS
from cfo_rtl.blocks.multiply import multiply
from cfo_rtl.counter import counter, every
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps

_BLOCK_ROM_BITS = 2048

Term = tuple[IQ, Value]
"""A complex word, and a carry that its imaginary part still lacks."""


class Despread(wiring.Component):
    """Stores a window, which may have gaps, then gives its rows at `plan.word_interval`.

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
        address, full = self._address(m, taken)
        reading = every(m, plan.word_interval // plan.slots, busy)
        slot, last_slot = counter(m, plan.slots, reading, name="slot")
        moving = reading & last_slot if plan.slots > 1 else reading
        place, row_ends = counter(m, plan.row, moving, name="place")
        delay, last_row = counter(m, plan.delays, moving & row_ends, name="delay")
        m.d.sync += busy.eq(Mux(busy, ~(moving & row_ends & last_row), taken & full))
        m.d.comb += self.i.ready.eq(~busy)

        slot = slot if plan.slots > 1 else Cat()
        lanes = zip(
            self._window(m, address, taken, place, slot, busy),
            self._replica(m, place, slot, delay),
            strict=True,
        )
        valid = strobe(m, reading, READ_CLOCKS)
        terms = [self._product(m, y, x, valid, lane) for lane, (y, x) in enumerate(lanes)]
        while len(terms) > 1:
            terms = [_add(m, a, b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
        [(total, carry)] = terms
        valid = strobe(m, valid, plan.multiply.latency + plan.lanes.bit_length() - 1)
        if plan.slots > 1:
            total, valid = self._gather(m, total, carry, valid)
        else:
            total = IQ(total.re, total.im + carry)
        product, valid = taps.cast(plan.product, total, valid)
        m.d.comb += [*IQ.of(self.o.p).eq(product), self.o.valid.eq(valid)]
        m.d.comb += self.overflow.eq(taps.overflow())
        return m

    def _address(self, m: Module, taken: Value) -> tuple[Value, Value]:
        """Where a sample is stored, and whether it is the last. Each fold takes a power of two."""
        plan = self.plan
        if plan.step == 1 or plan.folded.bit_count() == 1:
            return counter(m, plan.length, taken, name="address")
        place, ends = counter(m, plan.folded, taken, name="address")
        fold, last = counter(m, plan.step, taken & ends, name="fold")
        return Cat(place, fold), ends & last

    def _gather(self, m: Module, term: IQ, carry: Value, valid: Value) -> tuple[IQ, Value]:
        """The sum of a word's slots, and its strobe."""
        _, last = counter(m, self.plan.slots, valid, name="gathered")
        total, going_on = IQ.signal(self.plan.product.source, "total"), Signal()
        kept = total.map(lambda part: Mux(going_on, part, 0))
        with m.If(valid):
            m.d.sync += total.eq(IQ(kept.re + term.re, _carried(kept.im, term.im, carry)))
            m.d.sync += going_on.eq(~last)
        return total, strobe(m, valid & last)

    def _window(
        self, m: Module, address: Value, taken: Value, place: Value, slot: Value, busy: Value
    ) -> list[IQ]:
        """The window's memories, one a lane. Returns what they hold at `place`, or the padding."""
        plan, sample, format = self.plan, IQ.of(self.i.p), self.plan.source
        if isinstance(plan.multiply, Packing):
            sample, format = IQ(sample.re, sample.im - sample.re[-1]), plan.multiply.sample
        within = (plan.folded - 1).bit_length()
        beyond = place[within:].any() if plan.folded == 1 << within else place >= plan.folded
        padding = register(m, beyond, name="padding") if plan.row > plan.folded else 0
        place, bits, words = Cat(place[:within], slot), within + len(slot), []
        for lane in range(plan.lanes):
            memory = Memory(shape=iq_layout(format), depth=1 << bits, init=[])
            m.submodules[f"window{lane}"] = memory
            write, read = memory.write_port(), memory.read_port()
            m.d.comb += [write.addr.eq(address), *IQ.of(write.data).eq(sample), read.addr.eq(place)]
            m.d.comb += [write.en.eq(taken & (address >> bits == lane)), read.en.eq(busy)]
            words.append(register(m, IQ.of(read.data).map(lambda part: Mux(padding, 0, part))))
        return words

    def _replica(self, m: Module, place: Value, slot: Value, delay: Value) -> list[IQ]:
        """The ROM. One word has the delayed replica for each lane."""
        plan, re, im = self.plan, self.plan.replica.re, self.plan.replica.im
        if isinstance(plan.multiply, Packing):
            im = -im - (re < 0)
        format = Format.holding(min(re.min(), im.min(), -1), max(re.max(), im.max()))
        layout = data.ArrayLayout(iq_layout(format), plan.lanes)
        if len(re) == plan.length and plan.length.bit_count() == 1:
            address = Cat(place[: plan.folded.bit_length() - 1], slot) - delay
            places = np.arange(plan.length)
        else:  # Each slot has a part of its own, with the negative indices at its end.
            bits = (plan.folded + plan.delays - 2).bit_length()
            address = Cat((place - delay + Const(0, bits))[:bits], slot)
            part = np.r_[: plan.folded, plan.folded - (1 << bits) : 0]
            places = np.add.outer(plan.folded * np.arange(plan.slots), part).ravel()
        lanes = np.arange(0, plan.length, plan.length // plan.lanes)
        rows = ((places[:, None] + lanes) % len(re)).tolist()
        words = [[{"re": int(re[n]), "im": int(im[n])} for n in row] for row in rows]
        style = {"ram_style": "block"} if layout.size * len(words) >= _BLOCK_ROM_BITS else {}
        m.submodules.replica = rom = Memory(shape=layout, depth=len(words), init=words, attrs=style)
        read = rom.read_port()
        m.d.comb += read.addr.eq(address)
        return [register(m, IQ.of(entry), name="replica") for entry in read.data]

    def _product(self, m: Module, y: IQ, x: IQ, valid: Value, lane: int) -> Term:
        """y·conj(x). A packed word's upper part was stored less the borrow of its lower part."""
        plan = self.plan.multiply
        if not isinstance(plan, Packing):
            return multiply(m, plan, y, x, valid, name=f"multiply{lane}")[0], Const(0)
        k = plan.spacing
        first, second = (
            register(m, _packed(word, k, width), 2, name="packed")
            for word, width in ((y, plan.widths[0]), (x, plan.widths[1]))
        )
        whole = Signal(signed(2 * k + plan.part_width), reset_less=True)
        m.d.sync += whole.eq(first * second)
        whole = register(m, whole, name="whole")
        low, middle, high = whole[: plan.part_width], whole[k : 2 * k], whole[2 * k :]
        re = _carried(low.as_signed(), ~high.as_signed(), ~whole[2 * k - 1])
        return register(m, IQ(re, middle.as_signed()), name="term"), register(m, whole[k - 1])


def _packed(word: IQ, spacing: int, width: int) -> Value:
    low = Cat(word.re, word.re[-1].replicate(spacing))[:spacing]
    return Cat(low, word.im)[:width].as_signed()


def _carried(a: Value, b: Value, carry: Value) -> Value:
    """a + b + carry, as one adder."""
    return (Cat(carry, a).as_signed() + Cat(carry, b).as_signed()).shift_right(1)


def _add(m: Module, first: Term, second: Term) -> Term:
    (a, used), (b, left) = first, second
    total = IQ(a.re + b.re, _carried(a.im, b.im, used))
    return register(m, total, name="fold"), register(m, left, name="carry")
