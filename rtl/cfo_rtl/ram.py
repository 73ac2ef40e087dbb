"""Memories with one write port and a pipelined read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from amaranth.hdl import Array, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from cfo_model.spec.memories import PART_WORDS, READ_CLOCKS
from cfo_model.spec.nodes import Rom
from cfo_rtl.iq import IQ, iq_layout
from cfo_rtl.pipeline import register


class Access(NamedTuple):
    """An address, and whether to use it."""

    address: Value
    enable: Value


def ram(m: Module, name: str, depth: int, word: Value, write: Access, read: Access) -> Value:
    """Store `word`. Returns what is read, or else zero, `READ_CLOCKS` later."""
    m.submodules[name] = memory = Memory(shape=word.shape(), depth=max(depth, 2), init=[])
    writer, reader = memory.write_port(), memory.read_port()
    m.d.comb += [writer.addr.eq(write.address), writer.en.eq(write.enable), writer.data.eq(word)]
    m.d.comb += [reader.addr.eq(read.address), reader.en.eq(read.enable)]
    return register(m, Mux(register(m, read.enable), reader.data, 0), name="word")


def table_ram(m: Module, name: str, depth: int, word: Any, write: Access, address: Value) -> Any:
    """As `ram`, but read on every clock. A word is undefined on the clock that writes it."""
    m.submodules[name] = memory = Memory(shape=word.shape(), depth=max(depth, 2), init=[])
    writer, reader = memory.write_port(), memory.read_port()
    m.d.comb += [writer.addr.eq(write.address), writer.en.eq(write.enable), writer.data.eq(word)]
    m.d.comb += reader.addr.eq(address)
    return register(m, reader.data, name="word")


def rom_output(m: Module, name: str, rom: Rom, address: Value) -> Any:
    """A word of a complex table, a clock later, with no register behind the ROM."""
    words = [{"re": re, "im": im} for re, im in zip(rom.re.tolist(), rom.im.tolist(), strict=True)]
    layout = iq_layout(rom.node.format)
    m.submodules[name] = memory = Memory(shape=layout, depth=len(words), init=words)
    reader = memory.read_port()
    m.d.comb += reader.addr.eq(address)
    return reader.data


def complex_rom(m: Module, name: str, rom: Rom, address: Value) -> IQ:
    """A word of a complex table, `READ_CLOCKS` later."""
    return IQ.of(register(m, rom_output(m, name, rom, address), name="word"))


def banked_rom(m: Module, name: str, rom: Rom, address: Value) -> IQ:
    """A `complex_rom` in parts of `PART_WORDS`. Their multiplexer comes after the last register."""
    low, words = PART_WORDS.bit_length() - 1, []
    for bank, first in enumerate(range(0, len(rom.re), PART_WORDS)):
        own = slice(first, first + PART_WORDS)
        part = replace(rom, re=rom.re[own], im=rom.im[own])
        words.append(complex_rom(m, f"{name}{bank}", part, address[:low]))
    chosen = register(m, address[low:], READ_CLOCKS, name="chosen")
    return IQ(*(Array(parts)[chosen] for parts in ([w.re for w in words], [w.im for w in words])))


def lookup(m: Module, index: Value, values: Sequence[int]) -> Value:
    """`values[index]` from logic, in no clocks; 0 beyond them."""
    value = Signal(range(min(*values, 0), max(*values, 1) + 1), name="looked_up")
    with m.Switch(index):
        for case, each in enumerate(values):
            if each:
                with m.Case(case):
                    m.d.comb += value.eq(each)
    return value


def banks(m: Module, name: str, depth: int, word: Value, write: Access, read: Access) -> Value:
    """A `ram` in parts of `PART_WORDS`, which takes `BANKED_READ_CLOCKS`."""
    read = Access(*(register(m, part, name="asked") for part in read))
    low, words = PART_WORDS.bit_length() - 1, []
    for bank, first in enumerate(range(0, depth, PART_WORDS)):
        own = (Access(at[:low], enable & (at[low:] == bank)) for at, enable in (write, read))
        words.append(ram(m, f"{name}{bank}", min(depth - first, PART_WORDS), word, *own))
    return register(m, reduce(or_, words), name="word")
