"""The moving sum with a sign for each word."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_rtl.blocks.delay import delay_line
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import Pipe


class SignedSum(wiring.Component):
    """The exact sum of the last words that lie `stride` apart, each times one of `signs`.

    The oldest word has the first sign. It takes a word per clock. Of several interleaved `lanes`,
    the last is added with no signs. This is a transposed FIR filter, with one adder per sign.
    """

    latency = 2

    def __init__(self, word: Shape, signs: Sequence[int], stride: int, lanes: int = 1) -> None:
        self._signs, self._depth, self._lanes = signs, stride * lanes, lanes
        super().__init__({"i": In(flow(word)), "o": Out(flow(word))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        word = Pipe.of(m, self.i)
        negated = -word.value
        if self._lanes > 1:
            negated = Mux(counter(m, self._lanes, word.valid, name="lane")[1], word.value, negated)
        terms = word.then([word.value, negated]).register(name="term")
        total = terms.value[self._signs[0] < 0]
        for place, sign in enumerate(self._signs[1:]):
            partial = Signal.like(self.o.payload, name="partial")
            m.d.comb += partial.eq(total)
            earlier = delay_line(m, partial, terms.valid, self._depth, name=f"sums{place}")
            total = earlier + terms.value[sign < 0]
        terms.then(total[: len(self.o.payload)]).register(name="total").drive(self.o)
        return m
