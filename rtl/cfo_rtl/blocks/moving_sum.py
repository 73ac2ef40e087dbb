"""The moving sum."""

from typing import Any

from amaranth.hdl import Module, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_rtl.blocks.delay import delay_line
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register, strobe


class MovingSum(wiring.Component):
    """The exact sum of the last `count` words that lie `stride` apart; a word per clock.

    With a stride it so serves that many interleaved streams. `total` must hold every sum.
    """

    latency = 2

    def __init__(
        self, word: Shape, total: Shape, count: int, stride: int = 1, *, shallow: bool = False
    ) -> None:
        self._count, self._stride, self._shallow = count, stride, shallow
        super().__init__({"i": In(flow(word)), "o": Out(flow(total))})

    def elaborate(self, platform: Any) -> Module:
        m, word, valid = Module(), self.i.payload, self.i.valid
        depth = self._count * self._stride
        oldest = delay_line(m, word, valid, depth, name="window", shallow=self._shallow)
        change, valid = register(m, word - oldest, name="change"), strobe(m, valid)
        total = Signal.like(self.o.payload)
        earlier = delay_line(m, total, valid, self._stride, name="sums")
        m.d.comb += total.eq(earlier + change)
        m.d.comb += self.o.payload.eq(earlier if self._stride == 1 else register(m, total))
        m.d.comb += self.o.valid.eq(strobe(m, valid))
        return m
