"""A stream FIFO. It changes no value, so it has no model."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.memories import PART_WORDS

LUT_RAM_DEPTH = 32
"""The deepest FIFO whose RAM is read without a clock, as only LUT RAM can be."""


class Fifo(wiring.Component):
    """A queue that takes and gives a word per clock. Every output comes from a register.

    Its RAM holds `depth` words, 2 or more, and its read registers one more (two, in block RAM).
    A word that meets an empty queue is on `o` after `latency` clocks. `almost_full` is high
    exactly while the RAM holds `level` words or more: so while it is low, more than
    `depth - level` words fit. `i.ready` is low in reset and for one clock after it.
    `o.payload` keeps the last word until the next. No address is read in the clock that writes it.
    """

    def __init__(self, payload: Any, *, depth: int, level: int | None = None) -> None:
        level = depth if level is None else level
        if depth < 2 or not 1 <= level <= depth:
            raise ValueError(f"a FIFO cannot have depth {depth} and level {level}")
        self.depth, self.level = depth, level
        self.latency = 2 if depth <= LUT_RAM_DEPTH else 3
        self.ram = memory.Memory(shape=Shape.cast(payload).width, depth=depth, init=[])
        self.write_port = self.ram.write_port()
        self.read_port = self.ram.read_port(domain="comb" if self.latency == 2 else "sync")
        # One less than the words in the RAM, so that its sign is a registered empty flag.
        self.surplus = Signal(range(-1, depth), init=-1)
        self.fetched = Signal()
        super().__init__(
            {
                "i": In(stream.Signature(payload)),
                "o": Out(stream.Signature(payload)),
                "almost_full": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ram = self.ram
        writer, reader, surplus = self.write_port, self.read_port, self.surplus
        write, read, empty = self.i.valid & self.i.ready, Signal(), surplus[-1]
        m.d.comb += [writer.en.eq(write), writer.data.eq(self.i.payload)]
        for address, step in [(writer.addr, write), (reader.addr, read)]:
            with m.If(step):
                m.d.sync += address.eq(_next_address(address, self.depth))

        with m.If(write ^ read):
            m.d.sync += surplus.eq(surplus + Cat(1, read).as_signed())
            crossing = Mux(read, surplus == self.level - 1, surplus == self.level - 2)
            m.d.sync += self.almost_full.eq(self.almost_full ^ crossing)
        fills = self.i.valid & (surplus == self.depth - 2)
        m.d.sync += self.i.ready.eq(read | empty | (self.i.ready & ~fills))

        advance = self.o.ready | ~self.o.valid
        if reader.domain == "comb":
            m.d.comb += [self.fetched.eq(~empty), read.eq(advance & ~empty)]
        else:
            m.d.comb += [read.eq((advance | ~self.fetched) & ~empty), reader.en.eq(read)]
            m.d.sync += self.fetched.eq(~empty | (self.fetched & ~advance))
        word = Signal(len(reader.data), reset_less=True)
        with m.If(advance):
            m.d.sync += self.o.valid.eq(self.fetched)
            with m.If(self.fetched):
                m.d.sync += word.eq(reader.data)
        m.d.comb += self.o.payload.eq(word)
        return m


class FifoChain(wiring.Component):
    """Holds as much as a `Fifo` of `depth`, in FIFOs of at most `link` words, one after another.

    No wire then reaches every RAM. `almost_full` is that of the first, which takes what is left
    of `depth` and must have more than `depth - level` words.
    """

    def __init__(self, payload: Any, *, depth: int, level: int, link: int = PART_WORDS) -> None:
        others = (depth - 1) // link
        first = Fifo(payload, depth=depth - others * link, level=level - others * link)
        self.links = [first, *(Fifo(payload, depth=link - 2) for _ in range(others))]
        self.latency = sum(fifo.latency for fifo in self.links)
        super().__init__(first.signature)

    def elaborate(self, platform: Any) -> Module:
        m, source = Module(), wiring.flipped(self.i)
        for number, fifo in enumerate(self.links):
            m.submodules[f"link{number}"] = fifo
            wiring.connect(m, source, fifo.i)
            source = fifo.o
        wiring.connect(m, source, wiring.flipped(self.o))
        m.d.comb += self.almost_full.eq(self.links[0].almost_full)
        return m


def _next_address(address: Value, depth: int) -> Value:
    if depth == 1 << len(address):
        return address + 1
    return Mux(address == depth - 1, 0, address + 1)
