"""The delay line."""

from typing import Any

from amaranth.hdl import Module, Shape, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_rtl.counter import counter
from cfo_rtl.iq import flow

_MOST_REGISTERS = 4
_LUT_RAM_DELAY = 17
"""Sixteen words of RAM, and the register behind them."""


class DelayLine(wiring.Component):
    """Beside each word, the one that came `depth` words before it, or zero if none did.

    It takes a word per clock, with any gaps, and `o` comes from a register in the same clock. The
    words lie in a RAM, whose content a reset need not clear. With `shallow` that RAM is a chain
    of pieces so short that they map to LUT RAM.
    """

    latency = 0

    def __init__(self, shape: Shape, depth: int, *, shallow: bool = False) -> None:
        self._shape, self._depth, self._shallow = shape, depth, shallow
        super().__init__({"i": In(flow(shape)), "o": Out(flow(shape))})

    def elaborate(self, platform: Any) -> Module:
        m, word = Module(), self.i.payload
        piece = _LUT_RAM_DELAY if self._shallow else self._depth
        for done in range(0, self._depth, piece):
            depth = min(piece, self._depth - done)
            if depth <= _MOST_REGISTERS:
                word = self._registers(m, word, depth)
            else:
                word = self._ram(m, word, depth, f"ram{done}")
        m.d.comb += [self.o.payload.eq(word), self.o.valid.eq(self.i.valid)]
        return m

    def _registers(self, m: Module, word: Value, depth: int) -> Value:
        for _ in range(depth):
            later = Signal(self._shape, name="delayed")
            with m.If(self.i.valid):
                m.d.sync += later.eq(word)
            word = later
        return word

    def _ram(self, m: Module, word: Value, depth: int, name: str) -> Value:
        """Each word goes where the last read was, so no address is read and written at once."""
        valid, size = self.i.valid, depth - 1
        m.submodules[name] = ram = memory.Memory(shape=self._shape, depth=size, init=[])
        writer, reader = ram.write_port(), ram.read_port()
        address, last = counter(m, size, valid, name="address")
        behind, primed = Signal(range(size), init=size - 1), Signal()
        m.d.comb += [reader.addr.eq(address), reader.en.eq(valid)]
        m.d.comb += [writer.addr.eq(behind), writer.en.eq(valid), writer.data.eq(word)]
        with m.If(valid):
            m.d.sync += [behind.eq(address), primed.eq(primed | last)]
        word = self._registers(m, reader.data, 1)
        with m.If(~primed):
            m.d.sync += word.eq(0)
        return word


def delay_line(
    m: Module, word: Value, valid: Value, depth: int, *, name: str, shallow: bool = False
) -> Value:
    """Add a `DelayLine` to `m` as the submodule `name`, and return its word."""
    m.submodules[name] = line = DelayLine(word.shape(), depth, shallow=shallow)
    m.d.comb += [line.i.payload.eq(word), line.i.valid.eq(valid)]
    return line.o.payload
