"""The matcher's scores: the largest power of a series, as a share of an energy."""

from typing import Any

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.multiply import plan_power
from cfo_model.spec.blocks.symbol_match import CODE_GUARD, SymbolMatchPlan
from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_model.spec.formats import Format
from cfo_rtl.blocks.multiply import Power
from cfo_rtl.blocks.share import Share
from cfo_rtl.iq import flow, iq_layout
from cfo_rtl.pipeline import Pipe


class Scorer(wiring.Component):
    """Finds the first largest power among the values since `clear` whose `index` is `allowed`.

    Values have `CODE_GUARD` bits more than a word, and come at most every second clock. `index`
    counts them, and `allowed` answers within a clock. `best` is final `latency` clocks after the
    last. An `energy` then gives the `score`, which stays.
    """

    def __init__(self, plan: SymbolMatchPlan, count: int) -> None:
        value, width = Format(plan.word.width + CODE_GUARD, 0), 2 * plan.word.width
        self._power, self._share = plan_power(value, clocks=2), Share(width, SCORE)
        self.latency = 1 + self._power.latency + 1
        super().__init__(
            {
                "clear": In(1),
                "i": In(flow(iq_layout(value))),
                "index": Out(range(count + 1)),
                "allowed": In(1),
                "best": Out(range(count)),
                "energy": In(flow(width)),
                "score": Out(flow(SCORE.width)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, empty = Module(), Signal()
        value = Pipe.of(m, self.i, interval=2).register(name="value")
        power = value.through(Power(self._power), name="power")
        kept = power.value[2 * CODE_GUARD :]
        peak = Signal(len(kept), reset_less=True)
        with m.If(power.valid):
            m.d.sync += self.index.eq(self.index + 1)
            with m.If(self.allowed & (empty | (kept > peak))):
                m.d.sync += [peak.eq(kept), self.best.eq(self.index), empty.eq(0)]
        with m.If(self.clear):
            m.d.sync += [self.index.eq(0), empty.eq(1)]

        m.submodules.share = share = self._share
        m.d.comb += [
            share.i.payload.part.eq(peak),
            share.i.payload.whole.eq(self.energy.payload),
        ]
        m.d.comb += share.i.valid.eq(self.energy.valid)
        wiring.connect(m, share.o, wiring.flipped(self.score))
        return m
