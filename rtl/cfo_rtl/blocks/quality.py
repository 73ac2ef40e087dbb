"""The quality of a correlation."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.blocks.quality import QualityPlan
from cfo_rtl.blocks.correlate import sums_layout
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.iq import IQ, flow, node_shape
from cfo_rtl.pipeline import strobe


class Quality(wiring.Component):
    """One sum and its energy in; |sum| / energy out, `plan.latency` clocks later.

    The energy must hold for `MAGNITUDE_LATENCY` clocks, as the correlator's does.
    """

    def __init__(self, plan: QualityPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(sums_layout(plan.source, 1))),
                "o": Out(flow(node_shape(plan.ratio.quotient))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ratio = ratio = Ratio(self._plan.ratio)
        m.d.comb += [
            ratio.i.p.numerator.eq(magnitude(m, IQ.of(self.i.p.sums[0]))),
            ratio.i.p.denominator.eq(self.i.p.energy),
            ratio.i.valid.eq(strobe(m, self.i.valid, MAGNITUDE_LATENCY)),
        ]
        wiring.connect(m, ratio.o, wiring.flipped(self.o))
        return m
