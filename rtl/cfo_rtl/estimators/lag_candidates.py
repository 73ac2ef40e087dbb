"""The `lag-candidates` kind in hardware."""

from typing import Any

from amaranth.hdl import Module, Signal, Value

from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.divide import divide
from cfo_rtl.blocks.search import Search
from cfo_rtl.counter import counter
from cfo_rtl.estimators.lag_datapath import Datapath
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.time_multiplex import serialize


class Estimator(Datapath):
    """The likeliest of the K offsets that explain the angles at the first and last lag."""

    def back_end(self, m: Module, sums: Any) -> tuple[Value, Value, Value]:
        plan = self.plan.back_end
        m.submodules.cordic = cordic = Cordic(plan.cordic)
        m.submodules.search = search = Search(plan.search)

        ends = [sums.p.sums[0], sums.p.sums[-1]]
        word, valid = serialize(m, ends, sums.valid, plan.cordic.interval)
        m.d.comb += [cordic.i.p.eq(word), cordic.i.valid.eq(valid)]

        first = Signal(cordic.o.p.shape(), reset_less=True)
        _, second = counter(m, 2, cordic.o.valid, name="end")
        with m.If(cordic.o.valid):
            m.d.sync += first.eq(cordic.o.p)
        both = register(m, (first + cordic.o.p)[: len(first)].as_signed(), name="both")
        root, valid = divide(m, plan.root, both, strobe(m, cordic.o.valid & second))

        origin = Signal(search.origin.shape(), reset_less=True)
        with m.If(valid):
            m.d.sync += origin.eq(root.shift_left(len(origin) - len(root)))
        m.d.comb += [search.i.p.eq(sums.p), search.i.valid.eq(valid), search.origin.eq(origin)]
        return search.o.p, search.o.valid, cordic.overflow | search.overflow
