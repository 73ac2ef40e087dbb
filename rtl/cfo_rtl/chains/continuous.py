"""The continuous core: samples in; one result per period, and corrected samples, out.

intake ─┬─► down-converter ─► queue ─► synchroniser ─► scheduler ─► results, lock
        └─► corrector ◄────────────────────────────────────┘ ─► samples
"""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.continuous import MARKS, ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.registers import CONTINUOUS_IDENTITY
from cfo_model.spec.stages.scheduler import SLACK
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.chains import ChainPorts
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow
from cfo_rtl.pipeline import interval_elapsed, register, strobe
from cfo_rtl.registers import count, last, passes
from cfo_rtl.stages.continuous_corrector import ContinuousCorrector, controls_layout, sample_layout
from cfo_rtl.stages.down_converter import DownConverter, baseband_layout
from cfo_rtl.stages.scheduler import Scheduler, result_layout
from cfo_rtl.taps import Taps


class Intake(wiring.Component):
    """Passes each sample to `o` a clock later, with `opens` set on the first of each block.

    `i.ready` is a register. It falls a clock after `pause` rises, between samples, and from the
    last sample until a reset.

    Latency: 1 clock.
    """

    def __init__(self, plan: ContinuousPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(sample_layout(plan))),
                "pause": In(1),
                "o": Out(flow(sample_layout(plan, "opens"))),
                "ended": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, taken = Module(), self._plan, passes(self.i)
        word, opens = register(m, self.i.payload, name="word"), Signal(init=1)
        _, closes = counter(m, plan.scheduler.factor, self.o.valid, name="phase")
        with m.If(self.o.valid):
            m.d.sync += opens.eq(closes)
        m.d.comb += [self.o.payload[name].eq(word[name]) for name in word.shape().members]
        m.d.comb += [self.o.payload.opens.eq(opens), self.o.valid.eq(strobe(m, taken))]
        ends = self.ended | taken & self.i.payload.last
        due = interval_elapsed(m, taken, plan.timing.input_interval)
        m.d.sync += [self.ended.eq(ends), self.i.ready.eq(due & ~self.pause & ~ends)]
        Taps(m).tap(plan.input, IQ.of(word.samples[0]), self.o.valid)
        return m


class Chain(ChainPorts):
    """Every output comes from a register. No value depends on gaps or stalls.

    With its outputs always taken, it never stalls a sample that comes at the design's rate. After
    `last` it gives all that is left, and resets itself. `locked` rises with a lock's first result.
    """

    def __init__(self, design: Design) -> None:
        self._plan = plan = ContinuousPlan.of(design)
        ports = {
            "i": In(stream.Signature(sample_layout(plan))),
            "result": Out(stream.Signature(result_layout(plan))),
            "locked": Out(1),
        }
        if plan.corrector:
            ports["o"] = Out(stream.Signature(sample_layout(plan, *MARKS)))
        if plan.registers:
            ports["controls"] = In(controls_layout(plan))
        self._overflow = Signal(name="synchronizer_overflow")
        super().__init__(ports)

    @property
    def streams(self) -> Sequence[Any]:
        return [self.i, self.result, *([self.o] if self._plan.corrector else [])]

    def elaborate(self, platform: Any) -> Module:
        m, plan, clear = Module(), self._plan, Signal()
        controls = self.controls if plan.registers else Signal(controls_layout(plan))

        def stage(name: str, component: Any, reset: Value = clear) -> Any:
            m.submodules[name] = ResetInserter(reset)(component)
            return component

        intake = stage("intake", Intake(plan))
        converter = stage(
            "converter", DownConverter(plan.down_converter, plan.timing.down_converter)
        )
        queue = stage("queue", Fifo(baseband_layout(plan.down_converter), depth=SLACK))
        kind = find_module("cfo_rtl.estimators", plan.design.kind)
        synchronizer = kind.Synchronizer(plan.synchronizer, plan.timing.synchronizer)
        clear_next, restarting = Signal(), Signal()
        m.d.sync += [clear.eq(clear_next), restarting.eq(clear_next | controls.restart)]
        stage("synchronizer", synchronizer, restarting)
        scheduler = stage("scheduler", Scheduler(plan))

        wiring.connect(m, wiring.flipped(self.i), intake.i)
        wiring.connect(m, synchronizer.o, scheduler.update)
        wiring.connect(m, scheduler.result, wiring.flipped(self.result))
        m.d.comb += [
            converter.i.payload.eq(intake.o.payload.samples[0]),
            converter.i.valid.eq(intake.o.valid),
            queue.i.payload.eq(converter.o.payload),
            queue.i.valid.eq(converter.o.valid),
            synchronizer.i.payload.eq(queue.o.payload.sample),
            synchronizer.i.valid.eq(queue.o.valid),
            queue.o.ready.eq(synchronizer.i.ready),
            scheduler.taken.payload.overflow.eq(queue.o.payload.overflow),
            scheduler.taken.valid.eq(passes(queue.o)),
            scheduler.begun.eq(intake.o.valid & intake.o.payload.opens),
            scheduler.restart.eq(restarting),
            self.locked.eq(scheduler.locked),
            self._overflow.eq(synchronizer.overflow),
        ]
        if plan.synchronizer.cells:
            self._restrict(m, synchronizer, controls, restarting)

        pause = [scheduler.behind]
        if plan.corrector:
            corrector = stage("corrector", ContinuousCorrector(plan))
            wiring.connect(m, intake.o, corrector.i)
            wiring.connect(m, scheduler.setting, corrector.setting)
            wiring.connect(m, corrector.o, wiring.flipped(self.o))
            m.d.comb += [corrector.controls.eq(controls), corrector.controls.restart.eq(restarting)]
            pause.append(corrector.full)
        m.d.comb += intake.pause.eq(Cat(pause).any())

        working = [~intake.ended, queue.o.valid, *(output.valid for output in self.streams[1:])]
        quiet = Signal(range(2 * plan.timing.drain + 1))
        with m.If(strobe(m, Cat(*working, ~synchronizer.i.ready).any(), name="working") | clear):
            m.d.sync += quiet.eq(0)
        with m.Else():
            m.d.sync += quiet.eq(quiet + 1)
        m.d.comb += clear_next.eq(quiet[-1] & ~clear)
        return m

    def _restrict(self, m: Module, synchronizer: Any, controls: Any, restarting: Value) -> None:
        """The synchroniser keeps one cell, the design's or the register's, between restarts."""
        cell = self._plan.synchronizer.cell
        choice = Signal(1 + len(synchronizer.cell_id), init=0 if cell is None else 2 * cell + 1)
        m.d.comb += Cat(synchronizer.restricted, synchronizer.cell_id).eq(choice)
        if self._plan.registers:
            with m.If(restarting):
                m.d.sync += choice.eq(Cat(controls.restricted, controls.cell_id))

    def connect_registers(self, m: Module, held: Any) -> Mapping[str, Value | int]:
        m.d.comb += [self.controls[name].eq(held[name]) for name in self.controls.shape().members]
        result, fresh = self.result.payload, passes(self.result)
        overflows = (passes(output) & output.payload.overflow for output in self.streams[1:])
        lasts = {
            f"last_{name.removeprefix('cfo_')}": last(m, result[name], fresh)
            for name in result.shape().members
        }
        return lasts | {
            "identity": CONTINUOUS_IDENTITY,
            "fresh": fresh,
            "overflowed": strobe(m, Cat(*overflows, self._overflow).any()),
            "lost": strobe(m, self.locked) & ~self.locked,
            "locked": self.locked,
            "results": count(m, fresh),
            "samples": count(m, strobe(m, passes(self.i))),
        }
