"""The RAM of a wide buffer."""

from functools import reduce
from operator import or_

from amaranth.hdl import Module, Mux, Value

from cfo_model.spec.memories import PART_WORDS, READ_CLOCKS
from cfo_rtl.pipeline import register
from cfo_rtl.ram import Access, table_ram


def wide_banks(m: Module, name: str, depth: int, word: Value, write: Access, read: Access) -> Value:
    """As `banks`, but the register behind each RAM has no enable and no reset.

    Such a register can share a slice with any other, so the placer can put it beside its RAM.
    """
    read = Access(*(register(m, part, name="asked") for part in read))
    low, words = PART_WORDS.bit_length() - 1, []
    for bank, first in enumerate(range(0, depth, PART_WORDS)):
        own = Access(write.address[:low], write.enable & (write.address[low:] == bank))
        size = min(depth - first, PART_WORDS)
        stored = table_ram(m, f"{name}{bank}", size, word, own, read.address[:low])
        is_asked = read.enable & (read.address[low:] == bank)
        words.append(Mux(register(m, is_asked, READ_CLOCKS, name="chosen"), stored, 0))
    return register(m, reduce(or_, words), name="word")
