"""The resolver: it joins each estimate to its candidate, and makes a result of it or drops it."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.estimator import QUALITY
from cfo_rtl.estimator import estimate_layout
from cfo_rtl.iq import shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.stages.corrector import load_layout
from cfo_rtl.stages.release import waiting_layout

_STEPS = 3
"""Clocks for which an estimate must be on offer before all that follows from it is ready."""


def result_layout(plan: BurstPlan) -> data.StructLayout:
    """One burst."""
    return data.StructLayout(
        {
            "start": signed(plan.design.hardware.index_width),
            "cfo_word": shape(plan.estimator.cfo_word.format),
            "quality": shape(QUALITY),
            "overflow": 1,
        }
    )


class Resolver(wiring.Component):
    """Takes a candidate and its estimate together, once the last result and load have been taken.

    `stale` asks for no more samples: a candidate has waited so long that indices would wrap.

    Latency: `latency` clocks from when both are on offer, if the outputs are free.
    """

    latency = _STEPS + 2

    def __init__(self, plan: BurstPlan) -> None:
        self._plan, timing = plan, plan.timing
        waiting = waiting_layout(timing, plan.design.hardware.index_width)
        ports = {
            "waiting": In(stream.Signature(waiting)),
            "estimates": In(stream.Signature(estimate_layout(plan.estimator))),
            "written": In(timing.pointer_width),
            "ended": In(1),
            "min_quality": In(QUALITY.width),
            "result": Out(stream.Signature(result_layout(plan))),
            "rejected": Out(1),
            "stale": Out(1),
        }
        if plan.corrector:
            ports["load"] = Out(stream.Signature(load_layout(plan)))
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, plan, frame = Module(), self._plan, self._plan.estimator.frame
        candidate, estimate = self.waiting.payload, self.estimates.payload

        start = register(m, candidate.first + estimate.start, name="start")
        seen = register(m, self._distance(self.written, candidate.first), name="seen")
        finds_timing = frame.starts[0] < frame.starts[1]
        needed = frame.length if finds_timing else min(frame.length, frame.starts[0] + frame.extent)
        cut_short = register(m, self.ended & (seen < needed), name="cut_short")
        if finds_timing:
            cut_short &= register(m, seen - frame.extent < estimate.start, name="missing")
        good = register(m, (estimate.quality >= self.min_quality) & (estimate.verdict == 0))
        accepted = register(m, good & ~cut_short, name="accepted")

        outputs = [self.result, self.load] if plan.corrector else [self.result]
        steps, decide = Signal(_STEPS), Signal()
        offered = self.waiting.valid & self.estimates.valid & ~decide
        m.d.sync += steps.eq(Mux(offered, steps.shift_left(1) | 1, 0))
        free = ~outputs[0].valid & ~outputs[-1].valid
        m.d.sync += [decide.eq(steps[-1] & free & ~decide), self.rejected.eq(decide & ~accepted)]
        m.d.comb += [self.waiting.ready.eq(decide), self.estimates.ready.eq(decide)]
        for output in outputs:
            m.d.sync += output.valid.eq(decide & accepted | output.valid & ~output.ready)

        fields = {
            "start": start,
            "cfo_word": estimate.cfo_word,
            "quality": estimate.quality,
            "overflow": estimate.overflow | candidate.overflow,
        }
        self._keep(m, self.result.payload, fields, decide & accepted)
        if plan.corrector:
            marks, begins = plan.corrector.marks, start
            if marks.advance:
                begins = register(
                    m, candidate.first + (estimate.start - marks.advance), name="begins"
                )
            if plan.framing.look_back:
                late = register(m, self._distance(candidate.barrier, begins), name="late")
                fields = {
                    "position": Mux(late[-1], begins, candidate.barrier),
                    "window": marks.data - register(m, Mux(late[-1], 0, late)),
                }
            else:  # No burst begins before its barrier.
                fields = {"position": begins}
                m.d.comb += self.load.payload.window.eq(marks.data)
            fields["word"] = estimate.cfo_word
            self._keep(m, self.load.payload, fields, decide & accepted)
        else:  # A corrector's buffer would have filled by now.
            known = strobe(m, self.waiting.valid)
            m.d.sync += self.stale.eq(known & (seen > plan.timing.buffer_depth))
        return m

    def _distance(self, index: Value, other: Value) -> Value:
        width = self._plan.timing.pointer_width
        return (index[:width] - other[:width])[:width].as_signed()

    def _keep(self, m: Module, payload: Any, fields: dict[str, Value], when: Value) -> None:
        for name, value in fields.items():
            kept = Signal(payload[name].shape(), name=name, reset_less=True)
            with m.If(when):
                m.d.sync += kept.eq(value)
            m.d.comb += payload[name].eq(kept)
