"""The release pointer: how far the output may run before a burst could still claim a sample."""

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.framing import FramingPlan
from cfo_model.spec.timing.burst import BurstTiming
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.iq import flow
from cfo_rtl.stages.candidates import scan_layout


def waiting_layout(timing: BurstTiming, index_width: int) -> data.StructLayout:
    """A candidate that awaits its estimate: its frame's first sample, and its barrier."""
    first = max(index_width, timing.pointer_width)
    return data.StructLayout({"first": first, "barrier": timing.pointer_width, "overflow": 1})


class Followed(NamedTuple):
    """A candidate's strobe and its fields; and the pointer, which passes it a clock later."""

    declared: Value
    first: Value
    barrier: Value
    overflow: Value
    coarse: Value
    pointer: Value
    ended: Value


class ReleasePointer(wiring.Component):
    """Numbers the candidates, and queues each twice: for the framer, and to await its estimate.

    The pointer trails the input by `plan.look_back` samples, and catches up on each held sample
    and on the last. `limit` is the barrier of the oldest candidate, or the pointer if none waits.

    Latency: 3 clocks or fewer from a candidate to an empty queue's output.
    """

    def __init__(
        self, plan: FramingPlan, timing: BurstTiming, index_width: int, coarse_width: int
    ) -> None:
        self._plan, self._timing = plan, timing
        frame = data.StructLayout({"first": timing.pointer_width, "coarse": coarse_width})
        super().__init__(
            {
                "i": In(flow(scan_layout(coarse_width, timing.lanes))),
                "frames": Out(stream.Signature(frame)),
                "waiting": Out(stream.Signature(waiting_layout(timing, index_width))),
                "limit": Out(timing.pointer_width),
                "full": Out(1),
                "drained": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, timing = Module(), self._timing
        m.submodules.frames = frames = Fifo(self.frames.payload.shape(), depth=timing.queue_depth)
        m.submodules.waiting = waiting = Fifo(
            self.waiting.payload.shape(), depth=timing.queue_depth, level=timing.queue_level
        )
        wiring.connect(m, frames.o, wiring.flipped(self.frames))
        wiring.connect(m, waiting.o, wiring.flipped(self.waiting))

        declared, first, barrier, overflow, coarse, pointer, ended = self._follow(m)
        decided = waiting.o.valid & waiting.o.ready
        m.d.comb += [
            frames.i.payload.eq(Cat(first[: timing.pointer_width], coarse)),
            waiting.i.payload.eq(Cat(first, barrier, overflow)),
            frames.i.valid.eq(declared),
            waiting.i.valid.eq(declared),
            self.full.eq(waiting.almost_full),
        ]
        # One less than the candidates that wait, so that its sign says that none does.
        surplus = Signal(range(-1, timing.queue_depth + 2), init=-1)
        with m.If(declared ^ decided):
            m.d.sync += surplus.eq(surplus + Cat(1, decided).as_signed())
        with m.If(surplus[-1]):
            m.d.sync += self.limit.eq(pointer)
        with m.Elif(waiting.o.valid):
            m.d.sync += self.limit.eq(waiting.o.payload.barrier)
        m.d.sync += self.drained.eq(ended & surplus[-1])
        return m

    def _follow(self, m: Module) -> Followed:
        plan, timing, scan = self._plan, self._timing, self.i.payload
        width = len(self.waiting.payload.first)
        first = Signal(width, init=-plan.lead % (1 << width), name="sample_index")
        pointer = Signal(timing.pointer_width)
        slack, ended = Signal(range(-1, plan.look_back + 1), init=plan.look_back - 1), Signal()
        with m.If(self.i.valid):
            m.d.sync += [first.eq(first + 1), ended.eq(scan.last)]
            with m.If(scan.rest | scan.last):
                m.d.sync += [pointer.eq(first + (plan.lead + 1)), slack.eq(slack.init)]
            with m.Elif(scan.candidate | slack[-1]):
                m.d.sync += pointer.eq(pointer + 1)
            with m.Else():
                m.d.sync += slack.eq(slack - 1)
        declared = self.i.valid & scan.candidate
        return Followed(declared, first, pointer, scan.overflow, scan.coarse, pointer, ended)
