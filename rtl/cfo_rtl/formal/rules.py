"""The rules of a stream, and of anything that queues one, as assertions."""

from collections.abc import Callable
from typing import Any

from amaranth.asserts import AnySeq
from amaranth.hdl import Assert, Module, Signal, Value

from cfo_rtl.amaranth_adapter import registers
from cfo_rtl.pipeline import register, strobe

COUNT_WIDTH = 8
"""Holds every count in a proof, with room to show one that has gone too far."""


def passes(stream: Any) -> Value:
    """High in a clock that transfers a word."""
    return stream.valid & stream.ready


def running(m: Module) -> Value:
    """Low in reset, and for one clock after it."""
    return strobe(m, Value.cast(1))


def steady(m: Module, stream: Any, check: Callable[[Value], Any] = Assert) -> None:
    """A word on offer stays on offer, unchanged, until it is taken."""
    payload = Value.cast(stream.payload)
    before = register(m, payload)
    with m.If(strobe(m, stream.valid & ~stream.ready)):
        m.d.comb += check(stream.valid & (payload == before))


def within(m: Module, clocks: int, waiting: Value) -> Signal:
    """`waiting` is never high for more than `clocks` in a row. Returns how long it has been."""
    waited = Signal(COUNT_WIDTH)
    m.d.sync += waited.eq((waited + 1) * waiting)
    m.d.comb += Assert(waited <= clocks)
    return waited


class Inside:
    """An elaborated block: its submodules, and by name its own registers."""

    def __init__(self, module: Module) -> None:
        self.submodules, self._signals = module.submodules, registers(module)

    def __getitem__(self, name: str) -> Signal:
        return self._signals[name]


class Ledger:
    """Asserts that the words of stream `i` leave on `o` once each, in order and unchanged.

    It counts the words inside, `held`, and follows one of them. The solver picks which, so what
    holds for that word holds for all. While `following`, the
    word's value is `word`, and `ahead` others must leave before it.
    """

    def __init__(self, m: Module, i: Any, o: Any) -> None:
        self.held, self.ahead = Signal(COUNT_WIDTH), Signal(COUNT_WIDTH)
        self.following, self.word = Signal(), Signal.like(Value.cast(i.payload))
        m.d.sync += self.held.eq(self.held + passes(i) - passes(o))
        with m.If(~self.following):
            m.d.sync += [
                self.following.eq(passes(i) & AnySeq(1)),
                self.word.eq(i.payload),
                self.ahead.eq(self.held - passes(o)),
            ]
        with m.Elif(passes(o)):
            m.d.sync += [self.following.eq(self.ahead != 0), self.ahead.eq(self.ahead - 1)]

        steady(m, o)
        with m.If(o.valid):
            m.d.comb += Assert(self.held != 0)
        with m.If(self.following):
            m.d.comb += Assert(self.ahead < self.held)
        self.stands(m, o.valid & (self.ahead == 0), o.payload)

    def stands(self, m: Module, when: Value, place: Any) -> None:
        """Assert that the followed word is in `place` whenever `when` is high."""
        with m.If(self.following & when):
            m.d.comb += Assert(Value.cast(place) == self.word)
