"""The `lag-search` kind in hardware."""

from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib import wiring

from cfo_rtl.blocks.search import Search
from cfo_rtl.estimators.lag_datapath import Datapath


class Estimator(Datapath):
    """The offset at which the likelihood peaks."""

    def back_end(self, m: Module, sums: Any) -> tuple[Value, Value, Value]:
        m.submodules.search = search = Search(self.plan.back_end)
        wiring.connect(m, sums, search.i)
        m.d.comb += search.origin.eq(0)
        return search.o.p, search.o.valid, search.overflow
