"""The corrector: it delays the stream, and derotates it by each burst's offset."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.memories import DEEPEST_RAM
from cfo_model.spec.timing.burst import BUFFER_SLACK
from cfo_rtl.blocks.dc_canceller import DcCanceller
from cfo_rtl.blocks.fifo import Fifo, FifoChain
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.blocks.nco import Nco
from cfo_rtl.iq import IQ, flow, shape
from cfo_rtl.pipeline import Pipe, interval_elapsed, register, strobe
from cfo_rtl.stages.intake import sample_layout
from cfo_rtl.stages.marks import window_marks


def controls_layout(plan: BurstPlan) -> data.StructLayout:
    """What the AXI4-Lite registers can set."""
    word = shape(plan.estimator.cfo_word.format)
    return data.StructLayout(
        {"min_quality": QUALITY.width, "bypass": 1, "manual": 1, "manual_word": word}
    )


def load_layout(plan: BurstPlan) -> data.StructLayout:
    """Where a burst's correction begins, the distance to its first data mark, and its word."""
    assert plan.corrector
    return data.StructLayout(
        {
            "position": plan.timing.pointer_width,
            "window": range(-plan.framing.look_back - 1, plan.corrector.marks.data + 1),
            "word": shape(plan.estimator.cfo_word.format),
        }
    )


class Corrector(wiring.Component):
    """Holds samples until `limit` passes them, and then gives them as fast as its mixer can.

    A load must be on offer before `limit` passes its position. `finished` is set once the last
    sample has left; from then on loads are dropped.

    Latency: a sample waits for the decision on every burst that could claim it.
    """

    def __init__(self, plan: BurstPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(sample_layout(plan))),
                "limit": In(plan.timing.pointer_width),
                "load": In(stream.Signature(load_layout(plan))),
                "controls": In(controls_layout(plan)),
                "o": Out(stream.Signature(sample_layout(plan, "start", "window", "overflow"))),
                "full": Out(1),
                "finished": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, depth = Module(), self._plan.corrector, self._plan.timing.buffer_depth
        assert plan
        in_flight = plan.nco.latency + plan.mixer.latency + 3
        room = 1 << (in_flight + 2).bit_length()
        m.submodules.buffer = buffer = (Fifo if depth <= DEEPEST_RAM else FifoChain)(
            self.i.payload.shape(), depth=depth, level=depth - BUFFER_SLACK
        )
        m.submodules.nco = nco = Nco(plan.nco)
        m.submodules.mixer = mixer = Mixer(plan.mixer)
        m.submodules.out = out = Fifo(self.o.payload.shape(), depth=room, level=room - in_flight)
        m.d.comb += [buffer.i.payload.eq(self.i.payload), buffer.i.valid.eq(self.i.valid)]
        m.d.comb += self.full.eq(buffer.almost_full)
        wiring.connect(m, out.o, wiring.flipped(self.o))

        released, start = self._release(m, buffer.o, ~out.almost_full)
        word = register(m, buffer.o.payload)
        self._tune(m, nco.i, released, start)
        samples = Pipe(m, word.samples, released)
        if plan.dc_canceller:
            samples = samples.through(canceller := DcCanceller(plan.dc_canceller), name="canceller")
            m.d.comb += canceller.bypass.eq(self.controls.bypass)
        m.d.comb += [
            mixer.i.payload.samples.eq(samples.at(plan.nco.latency, name="samples").value),
            mixer.i.payload.phase.eq(Mux(self.controls.bypass, 0, nco.o.payload)),
            mixer.i.valid.eq(nco.o.valid),
        ]

        clocks, result = plan.nco.latency + plan.mixer.latency, out.i.payload
        marks = register(m, Cat(start, word.last, word.user), clocks, name="marks")
        m.d.comb += Cat(result.start, result.last, result.user).eq(marks)
        bursts = Pipe(m, {"start": start, "left": self.load.payload.window}, released)
        window = window_marks(bursts, plan.marks, self._plan.framing.look_back)
        m.d.comb += result.window.eq(window.at(clocks, name="window").value)
        for lane in range(plan.mixer.lanes):
            derotated = IQ.of(mixer.o.payload[lane]).map(lambda part: part.shift_left(plan.padding))
            m.d.comb += IQ.of(result.samples[lane]).eq(derotated)
        m.d.comb += [result.overflow.eq(mixer.overflow), out.i.valid.eq(mixer.o.valid)]

        with m.If(self.o.valid & self.o.ready & self.o.payload.last):
            m.d.sync += self.finished.eq(1)
        m.d.comb += self.load.ready.eq(start | self.finished)
        return m

    def _release(self, m: Module, held: Any, has_room: Value) -> tuple[Value, Value]:
        """A strobe a clock after each sample leaves the buffer, and whether it takes the load."""
        bits = self._plan.source.lanes.bit_length() - 1  # Whole words leave.
        limit, position = self.limit[bits:], self.load.payload.position[bits:]
        index, following = Signal.like(limit), Signal.like(limit, init=1)
        leaves = held.valid & held.ready
        with m.If(leaves):
            m.d.sync += [index.eq(following), following.eq(following + 1)]
        may_leave = Mux(leaves, following != limit, index != limit)
        assert self._plan.corrector
        m.d.sync += held.ready.eq(
            has_room & may_leave & interval_elapsed(m, leaves, self._plan.corrector.mixer.interval)
        )
        is_start = self.load.valid & (index == position)
        return strobe(m, leaves, name="released"), strobe(m, leaves & is_start, name="start")

    def _tune(self, m: Module, nco: Any, valid: Value, start: Value) -> None:
        """Load each burst's word, or the manual one whenever that changes."""
        controls, retune = self.controls, Signal()
        m.d.comb += nco.valid.eq(valid)
        if not self._plan.design.hardware.axi_lite:
            m.d.comb += [nco.payload.load.eq(start), nco.payload.word.eq(self.load.payload.word)]
            return
        setting = Cat(controls.manual, Mux(controls.manual, controls.manual_word, 0))
        changed = setting != strobe(m, setting, name="setting")
        m.d.sync += retune.eq(changed | retune & ~valid)
        kept = Signal.like(self.load.payload.word)
        with m.If(start):
            m.d.sync += kept.eq(self.load.payload.word)
        burst_word = Mux(retune & ~start, kept, self.load.payload.word)
        m.d.comb += [
            nco.payload.load.eq(retune | start & ~controls.manual),
            nco.payload.word.eq(Mux(controls.manual, controls.manual_word, burst_word)),
        ]
