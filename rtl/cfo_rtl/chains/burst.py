"""The burst chain: one result for each burst, and corrected samples.

intake ─┬─► detector, or markers ─► release pointer ───┐
        ├─► framer ─► estimator ─────────────────► resolver ─► results
        └─► corrector ─► samples
"""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.registers import IDENTITY
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan
from cfo_rtl.chains import ChainPorts
from cfo_rtl.estimators import make_estimator
from cfo_rtl.iq import IQ
from cfo_rtl.pipeline import strobe
from cfo_rtl.registers import count, last, passes
from cfo_rtl.stages.candidates import Markers
from cfo_rtl.stages.corrector import Corrector, controls_layout
from cfo_rtl.stages.detector import Detector
from cfo_rtl.stages.framer import Framer
from cfo_rtl.stages.intake import Intake, sample_layout
from cfo_rtl.stages.piece_detector import PieceDetector
from cfo_rtl.stages.release import ReleasePointer
from cfo_rtl.stages.resolver import Resolver, result_layout
from cfo_rtl.taps import Taps


class Chain(ChainPorts):
    """Every output comes from a register. No value depends on gaps or stalls.

    With its outputs always taken and bursts `plan.spacing` apart, it never stalls a sample that
    comes at the design's rate. After `last` it flushes, gives all that is left, and resets itself.
    `rejected` strobes once for each candidate that gives no result.
    """

    def __init__(self, design: Design) -> None:
        self._plan = plan = BurstPlan.of(design)
        ports = {
            "i": In(stream.Signature(sample_layout(plan, "start", "hold"))),
            "result": Out(stream.Signature(result_layout(plan))),
            "rejected": Out(1),
        }
        if plan.corrector:
            ports["o"] = Out(stream.Signature(sample_layout(plan, "start", "window", "overflow")))
        if design.hardware.axi_lite:
            ports["controls"] = In(controls_layout(plan), init={"min_quality": plan.min_quality})
        super().__init__(ports)

    @property
    def streams(self) -> Sequence[Any]:
        return [self.i, self.result, self.o] if self._plan.corrector else [self.i, self.result]

    def connect_registers(self, m: Module, held: Any) -> Mapping[str, Value | int]:
        m.d.comb += [self.controls[name].eq(held[name]) for name, _ in self.controls.shape()]
        result, fresh = self.result.payload, passes(self.result)
        overflowed = Cat(passes(out) & out.payload.overflow for out in self.streams[1:]).any()
        return {
            "identity": IDENTITY,
            "fresh": fresh,
            "overflowed": strobe(m, overflowed),
            "last_start": last(m, result.start, fresh),
            "last_word": last(m, result.cfo_word, fresh),
            "last_quality": last(m, result.quality, fresh),
            "last_overflow": last(m, result.overflow, fresh),
            "bursts": count(m, fresh),
            "rejected": count(m, self.rejected),
            "samples": count(m, strobe(m, passes(self.i))),
        }

    def elaborate(self, platform: Any) -> Module:
        m, plan, framing = Module(), self._plan, self._plan.framing
        clear, timing = Signal(), plan.timing
        controls = self.controls if plan.design.hardware.axi_lite else Signal(controls_layout(plan))
        if not plan.design.hardware.axi_lite:
            m.d.comb += controls.min_quality.eq(plan.min_quality)

        def stage(name: str, component: Any) -> Any:
            m.submodules[name] = ResetInserter(clear)(component)
            return component

        intake = stage("intake", Intake(plan))
        if isinstance(plan.detector, PieceDetectorPlan):
            finder = stage("detector", PieceDetector(plan.detector))
        elif plan.detector:
            finder = stage("detector", Detector(plan.detector))
        else:
            finder = stage("markers", Markers(framing, plan.input.format))
        coarse_width, samples = len(finder.o.payload.coarse), intake.o.payload.samples
        release = stage(
            "release",
            ReleasePointer(framing, timing, plan.design.hardware.index_width, coarse_width),
        )
        framer = stage(
            "framer",
            Framer(
                samples.shape(),
                depth=timing.ring_depth,
                pointer_width=timing.pointer_width,
                length=framing.length,
                reads=plan.estimator.schedule.reads,
                coarse_width=coarse_width,
            ),
        )
        m.submodules.estimator = estimator = make_estimator(plan.design)
        resolver = stage("resolver", Resolver(plan))

        wiring.connect(m, wiring.flipped(self.i), intake.i)
        wiring.connect(m, intake.probe, finder.i)
        wiring.connect(m, finder.o, release.i)
        wiring.connect(m, release.frames, framer.candidates)
        wiring.connect(m, release.waiting, resolver.waiting)
        wiring.connect(m, estimator.o, resolver.estimates)
        wiring.connect(m, resolver.result, wiring.flipped(self.result))
        Taps(m).tap(plan.input, [IQ.of(lane) for lane in samples], intake.o.valid)
        widening = len(estimator.i.payload.coarse) - coarse_width
        m.d.comb += [
            framer.i.payload.eq(samples),
            framer.i.valid.eq(intake.o.valid),
            framer.ended.eq(intake.ended),
            estimator.i.payload.samples.eq(framer.o.payload.samples),
            estimator.i.payload.coarse.eq(framer.o.payload.coarse.shift_left(widening)),
            estimator.i.valid.eq(framer.o.valid),
            framer.o.ready.eq(estimator.i.ready),
            resolver.written.eq(framer.written),
            resolver.ended.eq(intake.ended),
            resolver.min_quality.eq(controls.min_quality),
            self.rejected.eq(resolver.rejected),
        ]

        full: list[Value] = [framer.full, release.full, resolver.stale]
        done = release.drained & ~self.result.valid & ~clear
        if plan.corrector:
            corrector = stage("corrector", Corrector(plan))
            wiring.connect(m, resolver.load, corrector.load)
            wiring.connect(m, corrector.o, wiring.flipped(self.o))
            m.d.comb += [
                *(
                    corrector.i.payload[name].eq(intake.o.payload[name])
                    for name in ("samples", "last", "user")
                ),
                corrector.i.valid.eq(intake.o.valid),
                corrector.limit.eq(release.limit),
                corrector.controls.eq(controls),
            ]
            full.append(corrector.full)
            done &= corrector.finished
        m.d.comb += intake.full.eq(Cat(full).any())
        m.d.sync += clear.eq(done)
        return m
