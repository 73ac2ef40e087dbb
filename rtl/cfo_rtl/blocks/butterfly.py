"""A radix-2 butterfly with one delay line in feedback."""

from typing import Any, Literal

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.fft import BUTTERFLY_CLOCKS
from cfo_model.spec.formats import Format
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe

_LONGEST_REGISTER_LINE = 8
_LONGEST_LUT_LINE = 32


class Butterfly(wiring.Component):
    """Turns each block of `delay` words a and `delay` words b into their sums, then differences.

    The usual multiplexers cost as many LUTs as the adders. Here each adder instead has one operand
    in a register that is cleared during the a words, which costs none. The price is a sign: the
    `first` butterfly of a radix-2² stage gives b - a. The `second` has a multiplexer anyway, to
    turn its every other b by -j, and corrects the sign there. A `lone` one gives a - b.

    Latency: `delay + 2` clocks, and `soon` leads `o.valid` by those 2. A block has no gap.
    """

    def __init__(
        self, source: Format, result: Format, delay: int, role: Literal["first", "second", "lone"]
    ) -> None:
        self.result, self.delay, self.role = result, delay, role
        ports = {"i": In(flow(iq_layout(source))), "o": Out(flow(iq_layout(result)))}
        super().__init__(ports | {"soon": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, word = Module(), IQ.of(self.i.p)
        place = Signal(range(self.delay * (4 if self.role == "second" else 2)))
        with m.If(self.i.valid):
            m.d.sync += place.eq(place + 1)
        is_b = place[self.delay.bit_length() - 1]

        m.d.comb += self.soon.eq(is_b | _echo(m, is_b, self.delay))
        m.d.comb += self.o.valid.eq(strobe(m, self.soon, BUTTERFLY_CLOCKS))

        def during_b(value: Value) -> Value:
            return register(m, Mux(is_b, value, 0), name="gated")

        stored, out = IQ.signal(self.result, "stored"), IQ.signal(self.result, "out")
        back = _delayed(m, stored, self.result, self.delay - 1)
        negate = [~is_b, ~is_b]
        if self.role == "second":
            late = place[-1]
            word = IQ(Mux(late & is_b, word.im, word.re), Mux(late & is_b, word.re, word.im))
            negate = [late == is_b, ~late & ~is_b]
        for part, minus in zip(("re", "im"), negate, strict=True):
            new, old, store, result = (getattr(z, part) for z in (word, back, stored, out))
            if self.role == "first":
                m.d.comb += store.eq(register(m, new, name="new") - during_b(old))
                m.d.sync += result.eq(register(m, old, name="old") + during_b(new))
                continue
            # To negate is to invert and add one. That one is each adder's carry in.
            new = Mux(minus, ~new, new)
            new_and_carry = register(m, Cat(minus, new).as_signed(), name="new")
            m.d.comb += store.eq((during_b(old).shift_left(1) - new_and_carry) >> 1)
            old_and_one = Cat(1, register(m, old, name="old")).as_signed()
            m.d.sync += result.eq((old_and_one + during_b(Cat(minus, new).as_signed())) >> 1)
        m.d.comb += IQ.of(self.o.p).eq(out)
        return m


def _echo(m: Module, pulse: Value, clocks: int) -> Value:
    """High for `clocks` clocks after a pulse of that length."""
    if clocks <= _LONGEST_LUT_LINE:
        return strobe(m, pulse, clocks, name="echo")
    timer = Signal(clocks.bit_length())
    m.d.sync += timer.eq(Mux(pulse, clocks, timer + timer[-1]))
    return timer[-1]


def _delayed(m: Module, word: IQ, format: Format, clocks: int) -> IQ:
    """The word, so many clocks later. The line never waits, so a frame drains by itself."""
    if clocks < _LONGEST_REGISTER_LINE:
        return register(m, word, clocks, name="line")
    # A register before the RAM and one after it keep both away from the adders.
    word, depth = register(m, word, name="line"), clocks + 1
    style = "distributed" if depth <= _LONGEST_LUT_LINE else "block"
    m.submodules.line = line = memory.Memory(
        shape=2 * format.width, depth=depth, init=[], attrs={"ram_style": style}
    )
    write, read = line.write_port(), line.read_port()
    # The write address trails the read address by four, in registers, which need no LUT.
    addresses = [Signal(range(depth), init=4 - age, name="address") for age in range(5)]
    m.d.sync += Cat(addresses).eq(Cat((addresses[0] + 1)[:-1], *addresses[:-1]))
    m.d.comb += [write.addr.eq(addresses[-1]), write.data.eq(word.packed()), write.en.eq(1)]
    m.d.comb += read.addr.eq(addresses[0])
    return register(m, IQ.of(iq_layout(format)(read.data)), name="line")
