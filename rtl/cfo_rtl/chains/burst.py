"""The burst chain: one result for each burst, and corrected samples.

intake ─┬─► detector, or markers ─► release pointer ───┐
        ├─► framer ─► estimator ─────────────────► resolver ─► results
        └─► corrector ─► samples
"""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.registers import IDENTITY
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan
from cfo_rtl.chains import ChainPorts
from cfo_rtl.estimators import make_estimator
from cfo_rtl.iq import IQ
from cfo_rtl.pipeline import register, strobe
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
from cfo_rtl.wide.corrector import WideCorrector
from cfo_rtl.wide.detector import WideDetector
from cfo_rtl.wide.framer import WideFramer
from cfo_rtl.wide.intake import WideIntake, WideMarkers, kept_lanes
from cfo_rtl.wide.lanes import sample_count
from cfo_rtl.wide.release import WideReleasePointer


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
        overflowed = Cat(passes(out) & out.payload.overflow.any() for out in self.streams[1:]).any()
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
            "samples": self._count_samples(m),
        }

    def _count_samples(self, m: Module) -> Value:
        taken = strobe(m, passes(self.i))
        if self._plan.source.lanes == 1:
            return count(m, taken)
        return count(m, taken, sample_count(register(m, kept_lanes(self.i.payload), name="keep")))

    def elaborate(self, platform: Any) -> Module:
        m, plan, framing = Module(), self._plan, self._plan.framing
        clear, timing = Signal(), plan.timing
        controls = self.controls if plan.design.hardware.axi_lite else Signal(controls_layout(plan))
        if not plan.design.hardware.axi_lite:
            m.d.comb += controls.min_quality.eq(plan.min_quality)

        def stage(name: str, component: Any) -> Any:
            # The large stages are idle by now, so each can have its own register for the fan-out.
            late = {"corrector": 1, "detector": 2}.get(name, 0) * is_wide
            m.submodules[name] = ResetInserter(strobe(m, clear, late, name="clear"))(component)
            return component

        lanes, antennas = plan.source.lanes, plan.source.antennas
        is_wide = lanes > 1
        intake = stage("intake", (WideIntake if is_wide else Intake)(plan))
        if isinstance(plan.detector, PieceDetectorPlan):
            finder = stage("detector", PieceDetector(plan.detector))
        elif plan.detector:
            finder = stage("detector", (WideDetector if is_wide else Detector)(plan.detector))
        elif is_wide:
            finder = stage("markers", WideMarkers(framing, plan.input.format, lanes))
        else:
            finder = stage("markers", Markers(framing, plan.input.format))
        coarse_width, samples = len(finder.o.payload.coarse), intake.o.payload.samples
        release = stage(
            "release",
            (WideReleasePointer if is_wide else ReleasePointer)(
                framing, timing, plan.design.hardware.index_width, coarse_width
            ),
        )
        framer = stage(
            "framer",
            (WideFramer if is_wide else Framer)(
                data.ArrayLayout(samples.shape().elem_shape, antennas),
                depth=timing.ring_depth,
                pointer_width=timing.pointer_width,
                length=framing.length,
                reads=plan.estimator.schedule.reads,
                coarse_width=coarse_width,
                lanes=lanes,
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
        if is_wide:
            m.d.comb += framer.keep.eq(intake.o.payload.keep)

        full: list[Value] = [framer.full, release.full, resolver.stale]
        done = release.drained & ~self.result.valid & ~clear
        if plan.corrector:
            corrector = stage("corrector", (WideCorrector if is_wide else Corrector)(plan))
            wiring.connect(m, resolver.load, corrector.load)
            wiring.connect(m, corrector.o, wiring.flipped(self.o))
            m.d.comb += [
                *(
                    corrector.i.payload[name].eq(intake.o.payload[name])
                    for name, _ in corrector.i.payload.shape()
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
