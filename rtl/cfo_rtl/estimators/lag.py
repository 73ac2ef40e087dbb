"""The `lag` kind in hardware."""

from typing import Any

from amaranth.hdl import Module, Value

from cfo_rtl.blocks.weighted import Weighted
from cfo_rtl.estimators.lag_datapath import Datapath


class Estimator(Datapath):
    """The offset from a weighted mix of the angles of the sums."""

    def back_end(self, m: Module, sums: Any) -> tuple[Value, Value, Value]:
        m.submodules.weighted = weighted = Weighted(self.plan.back_end)
        m.d.comb += [weighted.i.p.eq(sums.p.sums), weighted.i.valid.eq(sums.valid)]
        return weighted.o.p, weighted.o.valid, weighted.overflow
