"""The lag datapath, round any back end."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value

from cfo_model.spec.lag_datapath import LagPlan
from cfo_rtl.blocks.correlate import Correlate
from cfo_rtl.blocks.divide import divide
from cfo_rtl.blocks.quality import Quality
from cfo_rtl.counter import counter
from cfo_rtl.estimator import EstimatorPorts


class Datapath(EstimatorPorts):
    """Takes a frame without a pause, a sample every `plan.correlate.interval` clocks.

    The back end works on one frame's sums while the next frame comes in. Only an estimate that
    is not taken stalls a frame, at its last sample.
    """

    def __init__(self, plan: LagPlan[Any]) -> None:
        self.plan = plan
        super().__init__(plan)

    def back_end(self, m: Module, sums: Any) -> tuple[Value, Value, Value]:
        """Add what takes the correlator's stream. Return θ, its strobe, and the overflows."""
        raise NotImplementedError

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        m.submodules.correlate = correlate = Correlate(plan.correlate)
        m.submodules.quality = quality = Quality(plan.quality)
        m.d.comb += [
            correlate.i.p.eq(self.i.p.samples),
            correlate.i.valid.eq(self._take(m)),
            quality.i.p.sums[0].eq(correlate.o.p.sums[0]),
            quality.i.p.energy.eq(correlate.o.p.energy),
            quality.i.valid.eq(correlate.o.valid),
        ]
        theta, found, overflow = self.back_end(m, correlate.o)
        word, divided = divide(m, plan.divide, theta, found)

        result, one_is_in = Signal(self.o.p.shape(), reset_less=True), Signal()
        with m.If(divided):
            m.d.sync += result.cfo_word.eq(word)
        with m.If(quality.o.valid):
            m.d.sync += result.quality.eq(quality.o.p)
        with m.If(correlate.o.valid):
            m.d.sync += result.overflow.eq(correlate.overflow)
        with m.Elif(overflow):
            m.d.sync += result.overflow.eq(1)
        both_are_in = divided & quality.o.valid | one_is_in & (divided | quality.o.valid)
        m.d.sync += [
            one_is_in.eq(one_is_in ^ divided ^ quality.o.valid),
            self.o.valid.eq(both_are_in | self.o.valid & ~self.o.ready),
        ]
        m.d.comb += [self.o.p.eq(result), self.o.p.start.eq(plan.frame.starts[0])]
        return m

    def _take(self, m: Module) -> Value:
        """Drive `ready`, and return the strobe of the samples taken."""
        plan, take = self.plan, self.i.valid & self.i.ready
        length, interval = plan.frame.length, plan.correlate.interval
        between = plan.schedule.interval - (length - 1) * interval
        place, last = counter(m, length, take, name="place")

        unread, pause = Signal(), Signal(range(max(between, 2)))
        m.d.sync += unread.eq(take & last | unread & ~(self.o.valid & self.o.ready))
        with m.If(take):
            at_once = Mux(last, between == 1, interval == 1)
            m.d.sync += pause.eq(Mux(last, between - 1, interval - 1))
            m.d.sync += self.i.ready.eq(at_once & ~(unread & (place == length - 2)))
        with m.Else():
            m.d.sync += pause.eq(pause - pause.any())
            m.d.sync += self.i.ready.eq(~pause[1:].any() & ~(unread & last))
        return take
