"""Memories with one write port and a pipelined read."""

from functools import reduce
from operator import or_
from typing import NamedTuple

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.memory import Memory

from cfo_model.spec.memories import PART_WORDS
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


def banks(m: Module, name: str, depth: int, word: Value, write: Access, read: Access) -> Value:
    """A `ram` in parts of `PART_WORDS`, which takes `BANKED_READ_CLOCKS`."""
    read = Access(*(register(m, part, name="asked") for part in read))
    low, words = PART_WORDS.bit_length() - 1, []
    for bank, first in enumerate(range(0, depth, PART_WORDS)):
        own = (Access(at[:low], enable & (at[low:] == bank)) for at, enable in (write, read))
        words.append(ram(m, f"{name}{bank}", min(depth - first, PART_WORDS), word, *own))
    return register(m, reduce(or_, words), name="word")
