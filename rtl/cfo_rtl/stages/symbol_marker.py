"""The symbol marker: it counts from one FFT window to the next."""

from itertools import accumulate, pairwise
from typing import Any

from amaranth.hdl import Array, Const, Module, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.continuous_corrector import ContinuousCorrectorPlan
from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register
from cfo_rtl.stages.scheduler import setting_layout


class SymbolMarker(wiring.Component):
    """`tick` strobes for each block, at least two clocks apart, and a `setting` beside its own.

    `start` and `window` strobe a clock after the tick of a block that they mark. `locked` changes
    a clock after a setting. `stop` acts as the loss of the lock.
    """

    latency = 1

    def __init__(self, plan: ContinuousCorrectorPlan) -> None:
        self._plan = plan
        inputs = {"tick": In(1), "stop": In(1), "setting": In(flow(setting_layout(plan.scheduler)))}
        super().__init__(inputs | {name: Out(1) for name in ("start", "window", "locked")})

    def elaborate(self, platform: Any) -> Module:
        m, setting = Module(), self.setting.payload
        loses = self.setting.valid & ~setting.locked | self.stop

        # Wait for the first mark of the scheduled period.
        armed, left = Signal(), Signal(signed(len(setting.wait) - TIME_FRACTION + 1))
        begins = self.tick & armed & left[-1] & ~self.setting.valid
        with m.If(self.tick):
            m.d.sync += left.eq(left - 1)
        with m.If(begins):
            m.d.sync += armed.eq(0)
        with m.If(self.setting.valid):
            scheduled = register(m, setting, name="scheduled")
            m.d.sync += [left.eq(setting.wait[TIME_FRACTION:] - 2), armed.eq(1), self.locked.eq(1)]

        running, reached = Signal(), Signal()
        m.d.sync += [
            self.start.eq(begins & ~loses),
            self.window.eq((begins | self.tick & running & reached) & ~loses),
            reached.eq(self._gap_elapsed(m, scheduled) & ~self.window),
        ]
        with m.If(begins):
            m.d.sync += running.eq(1)
        with m.If(loses):
            m.d.sync += [armed.eq(0), running.eq(0), self.locked.eq(0)]
        return m

    def _gap_elapsed(self, m: Module, scheduled: Any) -> Value:
        """Whether the next tick is a mark. A gap is known five clocks after the mark before it."""
        layouts = self._plan.layouts
        gaps = [[later - symbol for symbol, later in pairwise(some)] for some in layouts]
        every = [gap for some in gaps for gap in some] or [0]
        entries = []
        for some in gaps:
            entries += [*({"extra": gap - min(every)} for gap in some), {"is_last": 1}]
        entry = data.StructLayout({"extra": range(max(every) - min(every) + 1), "is_last": 1})
        m.submodules.gaps = rom = memory.Memory(shape=entry, depth=len(entries) + 1, init=entries)
        port, firsts = rom.read_port(), [0, *accumulate(map(len, layouts[:-1]))]

        # The whole part of `time` is the number of blocks that this gap gains or loses.
        stretch = Signal.like(scheduled.stretch, name="stretch")
        time = Signal(signed(max(len(stretch), TIME_FRACTION + 1) + 1))
        with m.If(self.start):
            m.d.sync += [
                port.addr.eq(Array(map(Const, firsts))[scheduled.layout]),
                stretch.eq(scheduled.stretch),
                time.eq(scheduled.wait[:TIME_FRACTION] + scheduled.stretch),
            ]
        with m.Elif(self.window):
            m.d.sync += [port.addr.eq(port.addr + 1), time.eq(time[:TIME_FRACTION] + stretch)]
        following = register(m, port.data, name="following")
        usual = register(m, time.shift_right(TIME_FRACTION) + min(every), name="usual")
        elapsed = Signal(range(max(every) + (1 << len(time) - TIME_FRACTION)))
        gap = register(m, (usual + following.extra)[: len(elapsed)], name="gap")
        with m.If(self.window):
            m.d.sync += elapsed.eq(1)
        with m.Elif(self.tick):
            m.d.sync += elapsed.eq(elapsed + 1)
        return (elapsed == gap) & ~following.is_last
