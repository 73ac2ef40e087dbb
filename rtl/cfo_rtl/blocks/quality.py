"""The quality of a correlation."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.quality import QualityPlan
from cfo_rtl.blocks.correlate import sums_layout
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.iq import IQ, flow, node_shape
from cfo_rtl.pipeline import Pipe


class Quality(wiring.Component):
    """One sum and its energy in; |sum| / energy out, `plan.latency` clocks later.

    The energy must hold until the magnitude is ready, as the correlator's does.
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
        m, plan = Module(), self._plan
        size = magnitude(Pipe(m, IQ.of(self.i.p.sums[0]), self.i.valid))
        operands = size.then({"numerator": size.value, "denominator": self.i.p.energy})
        quality = operands.through(Ratio(plan.ratio), name="ratio", latency=plan.ratio.latency)
        quality.drive(self.o, latency=plan.latency)
        return m
