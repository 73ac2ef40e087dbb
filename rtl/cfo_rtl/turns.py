"""Taking turns: several things through one piece of hardware, one after another."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value

from cfo_rtl.counter import counter
from cfo_rtl.pipeline import register, strobe


def turns(m: Module, start: Value, count: int, pace: int = 1) -> tuple[Value, Value, Value]:
    """`count` strobes, `pace` clocks apart, the first a clock after `start`.

    Returns the strobe, its number, and whether it is the last. The next `start` may come
    `count * pace` clocks after this one.
    """
    valid = Signal(name="turn_valid")
    index, last = counter(m, count, valid, name="turn")
    m.d.sync += valid.eq(start | strobe(m, valid & ~last, pace - 1) if count > 1 else start)
    return valid, index, last


def pick(index: Value, choices: Sequence[Any]) -> Value:
    """`choices[index]`, as a tree of multiplexers."""
    level = [Value.cast(choice) for choice in choices]
    for bit in index:
        pairs = [level[first : first + 2] for first in range(0, len(level), 2)]
        level = [Mux(bit, pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
    return level[0]


def one_by_one(m: Module, words: Sequence[Any], start: Value, pace: int) -> tuple[Value, Value]:
    """Words that hold still, `pace` clocks apart, and their strobe.

    The first comes two clocks after `start`, or at once if it is the only one.
    """
    if len(words) == 1:
        return Value.cast(words[0]), start
    valid, index, _ = turns(m, start, len(words), pace)
    return register(m, pick(index, words), name="picked"), strobe(m, valid)
