"""The intake: it takes samples while there is room, and flushes the detector after the last."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chains.burst import BurstPlan
from cfo_rtl.counter import ticker
from cfo_rtl.iq import flow, iq_layout
from cfo_rtl.pipeline import interval_elapsed, register, strobe
from cfo_rtl.stages.candidates import probe_layout


def sample_layout(plan: BurstPlan, *flags: str) -> data.StructLayout:
    """A sample from each antenna, with the named bits, `last`, and the user's own.

    With several lanes, all but `last` repeat for each, and `keep` marks those that hold a sample.
    """
    lanes = plan.source.lanes
    samples = data.ArrayLayout(iq_layout(plan.input.format), lanes * plan.source.antennas)
    bits = dict.fromkeys([*flags, *["keep"] * (lanes > 1)], lanes) | {"last": 1}
    return data.StructLayout({"samples": samples} | bits | {"user": lanes * plan.source.user_width})


class Intake(wiring.Component):
    """Passes each sample to `o` a clock later, and to `probe` with the flush's zeros behind it.

    `i.ready` is a register. It falls a clock after `full` rises, between samples that the detector
    could not take, and from the last sample until a reset.

    Latency: 1 clock.
    """

    def __init__(self, plan: BurstPlan) -> None:
        self._plan, layout = plan, sample_layout(plan, "start", "hold")
        probed = plan.detector.antennas if plan.detector else 1
        super().__init__(
            {
                "i": In(stream.Signature(layout)),
                "full": In(1),
                "o": Out(flow(layout)),
                "probe": Out(flow(probe_layout(plan.input.format, probed))),
                "ended": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, word, probe = Module(), self._plan, self.i.payload, self.probe.payload
        taken, closed, flushing = self.i.valid & self.i.ready, Signal(), Signal()
        m.d.comb += [self.o.payload.eq(register(m, word)), self.o.valid.eq(strobe(m, taken))]
        m.d.sync += [closed.eq(closed | taken & word.last), self.ended.eq(closed)]

        zero = Signal()
        due = interval_elapsed(m, taken | zero, plan.timing.input_interval)
        m.d.sync += self.i.ready.eq(due & ~self.full & ~closed & ~(taken & word.last))

        last = word.last
        if plan.framing.flush:
            last = ticker(m, plan.framing.flush, zero, name="flushed")
            goes_on = (flushing | taken & word.last) & ~(zero & last)
            m.d.sync += [flushing.eq(goes_on), zero.eq(goes_on & due)]
            last = last & closed
        m.d.sync += [
            probe.samples.eq(Mux(closed, 0, word.samples[: len(probe.samples)].as_value())),
            probe.start.eq(word.start),
            probe.hold.eq(word.hold & ~closed if plan.design.hardware.hold else 0),
            probe.last.eq(last),
            self.probe.valid.eq(taken | zero),
        ]
        return m
