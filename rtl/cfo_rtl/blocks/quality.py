"""The quality of a correlation."""

from typing import Any

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.blocks.quality import QualityPlan
from cfo_rtl.blocks.correlate import sums_layout
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.normalize import Normalize
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.iq import IQ, flow, node_shape
from cfo_rtl.pipeline import register, strobe


class Quality(wiring.Component):
    """One sum and its energy in; |sum| / energy out, `plan.latency` clocks later."""

    def __init__(self, plan: QualityPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(sums_layout(plan.normalize.source, 1))),
                "o": Out(flow(node_shape(plan.ratio.quotient))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, total = Module(), self._plan, self.i.p.sums[0]
        m.submodules.normalize = normalize = Normalize(plan.normalize)
        m.submodules.ratio = ratio = Ratio(plan.ratio)
        re, im, energy = normalize.o.p["values"]
        m.d.comb += [
            normalize.i.p.eq(Cat(total.re, total.im, self.i.p.energy)),
            normalize.i.valid.eq(self.i.valid),
            ratio.i.p.numerator.eq(magnitude(m, IQ(re, im))),
            ratio.i.p.denominator.eq(register(m, energy, MAGNITUDE_LATENCY, name="energy")),
            ratio.i.valid.eq(strobe(m, normalize.o.valid, MAGNITUDE_LATENCY)),
        ]
        wiring.connect(m, ratio.o, wiring.flipped(self.o))
        return m
