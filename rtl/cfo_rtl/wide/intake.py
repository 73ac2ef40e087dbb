"""The intake, and the markers."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.formats import Format
from cfo_model.spec.stages.framing import FramingPlan
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.stages.candidates import probe_layout, scan_layout
from cfo_rtl.stages.intake import sample_layout
from cfo_rtl.wide.lanes import lowest


def kept_lanes(word: Any) -> Value:
    """The lanes that hold a sample: with `last`, those before the first empty one."""
    return Cat(~word.last | word.keep[1 : lane + 1].all() for lane in range(len(word.keep)))


class WideIntake(wiring.Component):
    """Passes each word to `o` a clock later, and then to `probe` with the flush's zeros behind it.

    `keep` is read with `last` alone, and lane 0 always counts. Empty lanes become zeros, which are
    the first of the flush. `i.ready` is a register.

    Latency: 1 clock to `o`, and 2 to `probe`.
    """

    def __init__(self, plan: BurstPlan) -> None:
        self._plan, layout = plan, sample_layout(plan, "start", "hold")
        self._probed = plan.detector.antennas if plan.detector else 1
        super().__init__(
            {
                "i": In(stream.Signature(layout)),
                "full": In(1),
                "o": Out(flow(layout)),
                "probe": Out(
                    flow(probe_layout(plan.input.format, self._probed, plan.source.lanes))
                ),
                "ended": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, word, out = Module(), self._plan, self.i.payload, self.o.payload
        lanes, antennas = plan.source.lanes, plan.source.antennas
        taken, closed = self.i.valid & self.i.ready, Signal()
        m.d.sync += [closed.eq(closed | taken & word.last), self.ended.eq(closed)]
        m.d.sync += self.i.ready.eq(~self.full & ~closed & ~(taken & word.last))

        keep = kept_lanes(word)
        for name in ("samples", "start", "hold", "user"):
            if len(value := Value.cast(word[name])):
                parts = (value.word_select(lane, len(value) // lanes) for lane in range(lanes))
                kept = Cat(Mux(bit, part, 0) for bit, part in zip(keep, parts, strict=True))
                m.d.comb += out[name].eq(register(m, kept, name=name))
        with m.If(~closed):
            keep = register(m, keep, name="keep")
        m.d.comb += [out.keep.eq(keep), out.last.eq(register(m, word.last, name="last"))]
        m.d.comb += self.o.valid.eq(strobe(m, taken))

        zero, last, tail = self._flush(m)
        probed = Cat(out.samples[n] for n in range(lanes * antennas) if n % antennas < self._probed)
        probe = self.probe.payload
        m.d.comb += probe.samples.eq(register(m, Mux(self.ended, 0, probed), name="probed"))
        m.d.sync += [
            probe.start.eq(out.start),
            probe.hold.eq(Mux(self.ended, 0, out.hold) if plan.design.hardware.hold else 0),
            probe.keep.eq(Mux(last, tail, -1)),
            probe.last.eq(last),
            self.probe.valid.eq(self.o.valid | zero),
        ]
        return m

    def _flush(self, m: Module) -> tuple[Value, Value, Value]:
        """Whether a word of zeros is due, whether a word ends the flush, and that word's lanes."""
        lanes, ends = self._plan.source.lanes, self.o.valid & self.o.payload.last
        words, rest = divmod(self._plan.framing.flush, lanes)
        filled = Cat(Const((1 << rest) - 1, rest), self.o.payload.keep, 0)
        spills = filled[lanes]
        left = Signal(range(-1, words + 1), init=-1, name="flushing")
        with m.If(ends):
            m.d.sync += left.eq(Mux(spills, words, words - 1))
        with m.Elif(~left[-1]):
            m.d.sync += left.eq(left - 1)
        last = (left == 0) | (ends & ~spills if words == 0 else 0)
        return ~left[-1], last, Mux(spills, filled[lanes:], filled[:lanes])


class WideMarkers(wiring.Component):
    """Declares a candidate on each marker that keeps the plan's gap, which is two words or more.

    Latency: 1 clock.
    """

    def __init__(self, plan: FramingPlan, sample: Format, lanes: int) -> None:
        self._plan, self._lanes = plan, lanes
        super().__init__(
            {"i": In(flow(probe_layout(sample, 1, lanes))), "o": Out(flow(scan_layout(0, lanes)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, probe, scan, lanes = Module(), self.i.payload, self.o.payload, self._lanes
        words, rest = divmod(self._plan.gap, lanes)
        # The lanes that listen in this word, and in the first that does after `deaf` more.
        listening, opening = Signal(lanes, init=(1 << lanes) - 1), Signal(lanes)
        deaf = Signal(range(-1, words), init=-1)
        heard = probe.start & listening
        after = Cat(Const(0, rest), (heard[: lane + 1].any() for lane in range(lanes)))
        spills = ~after[lanes - 1]
        with m.If(self.i.valid & heard.any()):
            beyond = Cat(after[lanes:], ~Const(0, lanes - rest))
            m.d.sync += [listening.eq(0), opening.eq(Mux(spills, beyond, after[:lanes]))]
            m.d.sync += deaf.eq(Mux(spills, words - 1, words - 2))
        with m.Elif(self.i.valid):
            m.d.sync += listening.eq(Mux(deaf[-1], -1, Mux(deaf == 0, opening, 0)))
            with m.If(~deaf[-1]):
                m.d.sync += deaf.eq(deaf - 1)
        m.d.sync += [
            scan.candidate.eq(heard.any()),
            scan.lane.eq(lowest(heard)),
            scan.rest.eq(probe.hold),
            scan.last.eq(probe.last),
            self.o.valid.eq(self.i.valid),
        ]
        return m
