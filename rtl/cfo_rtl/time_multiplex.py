"""Time-multiplexing: several things through one piece of hardware, one after another."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value

from cfo_rtl.counter import counter
from cfo_rtl.pipeline import register, strobe


def time_slots(
    m: Module, start: Value, count: int, interval: int = 1
) -> tuple[Value, Value, Value]:
    """`count` strobes, `interval` clocks apart, the first a clock after `start`.

    Returns the strobe, its number, and whether it is the last. The next `start` may come
    `count * interval` clocks after this one.
    """
    valid = Signal(name="slot_valid")
    index, last = counter(m, count, valid, name="slot")
    m.d.sync += valid.eq(start | strobe(m, valid & ~last, interval - 1) if count > 1 else start)
    return valid, index, last


def pick(index: Value, choices: Sequence[Any]) -> Value:
    """`choices[index]`, as a tree of multiplexers."""
    level = [Value.cast(choice) for choice in choices]
    for bit in index:
        pairs = [level[first : first + 2] for first in range(0, len(level), 2)]
        level = [Mux(bit, pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
    return level[0]


def serialize(m: Module, words: Sequence[Any], start: Value, interval: int) -> tuple[Value, Value]:
    """Words that hold still, `interval` clocks apart, and their strobe.

    The first comes two clocks after `start`, or at once if it is the only one.
    """
    if len(words) == 1:
        return Value.cast(words[0]), start
    valid, index, _ = time_slots(m, start, len(words), interval)
    return register(m, pick(index, words), name="picked"), strobe(m, valid)
