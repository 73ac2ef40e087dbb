"""The plan of a burst core: detector or markers, framer, estimator, corrector."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import TYPE_CHECKING, Any, ClassVar

from cfo_model.spec.chain import Kind, Plan, Samples
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY, EstimatorPlan, HardwarePlan
from cfo_model.spec.memories import DEEPEST_RAM
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.ports import Bus, Field, Stream, packed, sample_stream, with_conventions
from cfo_model.spec.registers import Register, burst_registers
from cfo_model.spec.stages.corrector import CorrectorPlan, plan_corrector
from cfo_model.spec.stages.detector import DetectorPlan, plan_detector
from cfo_model.spec.stages.framing import FramingPlan, plan_framing
from cfo_model.spec.stages.marks import plan_marks
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan, plan_piece_detector
from cfo_model.spec.timing.burst import (
    BurstTiming,
    check_lanes,
    check_throughput,
    frame_clocks,
    plan_timing,
)

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

WORD_INTERVALS = (2, 4)
"""The clocks per word at which a complex product takes two multipliers, and one."""

RESULT = Bus(
    80,
    (
        Field("start", 0, 32, True, "The index of the burst's first sample."),
        Field("cfo_word", 32, 32, True, "The offset, in cycles per sample."),
        Field("quality", 64, QUALITY.width, False, "The normalised correlation, in 256ths."),
        Field("overflow", 72, 1, False, "A node overflowed in this estimate."),
    ),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class BurstPlan(Plan):
    """The plan of each stage. `framing.mode` says what takes the place of a missing detector."""

    noun: ClassVar[str] = "a burst estimator"

    source: Samples
    input: Node
    detector: DetectorPlan | PieceDetectorPlan | None
    framing: FramingPlan
    estimator: HardwarePlan
    corrector: CorrectorPlan | None
    timing: BurstTiming

    @property
    def min_quality(self) -> int:
        """The least raw quality of a result."""
        return ceil(self.design.framing.min_quality / QUALITY.lsb)

    @property
    def spacing(self) -> int:
        """With bursts at least this many samples apart, the core sustains its rate."""
        return self.timing.spacing

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the design may not do what its user expects."""
        if not self.detector or self.detector.antennas == self.source.antennas:
            return ()
        return (
            f"the detector reads only the first of {self.source.antennas} antennas, and misses "
            "bursts when that one fades; set detector.combine=true",
        )

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """Samples in, results out and, if the design has a corrector, samples out."""
        source, unread = self.source, "This design ignores it: tie it low."
        hardware = self.design.hardware
        own = "user", hardware.user_width, "User sideband, passed through with its sample."
        has_markers, has_hold = self.framing.mode == "marker", hardware.hold
        marks_in = packed(
            ("start", 1, "A burst starts on this sample." if has_markers else unread),
            ("hold", 1, "Pause the detector and drain the buffer." if has_hold else unread),
            own,
        )
        window = "An" if self.design.corrector.symbol_marks else "The burst's first"
        marks_out = packed(
            ("start", 1, "The correction of a new burst begins on this sample."),
            ("window", 1, f"{window} FFT window opens here, early by the back-off."),
            ("overflow", 1, "This sample overflowed its format."),
            own,
        )
        word = self.estimator.cfo_word.format
        found = (
            sample_stream("input", source.format, source.antennas, marks_in, source.lanes),
            Stream("results", "m_axis_result", "result", RESULT, word, value="cfo_word"),
            sample_stream("corrected", source.format, source.antennas, marks_out, source.lanes),
        )
        return tuple(with_conventions(s, hardware) for s in found[: 3 if self.corrector else 2])

    @property
    def registers(self) -> tuple[Register, ...]:
        if not self.design.hardware.axi_lite:
            return ()
        return burst_registers(self.estimator.cfo_word.format, self.min_quality)


@dataclass(frozen=True)
class FloatKind(Kind):
    """A burst estimator that has only a float reference."""

    chain: ClassVar[str] = "burst"

    plan: Callable[["Design", Planner], EstimatorPlan]

    @property
    def float_only(self) -> bool:
        return True

    def takes(self, table: str, key: str) -> bool:
        return key != "clock_hz"

    def plan_design(self, design: "Design", planner: Planner) -> Plan | EstimatorPlan:
        return self.plan(design, planner)


@dataclass(frozen=True)
class BurstKind(FloatKind):
    """A burst estimator with all four views."""

    plan: Callable[["Design", Planner], HardwarePlan]
    time_multiplexed: Callable[["Design", Planner, int], HardwarePlan] | None = None
    """Plans the same nodes with fewer multipliers, given the clocks per word."""
    holdoff: Callable[[Any], int] = lambda plan: 2 * plan.frame.length
    """The default `detector.spacing`, from the numerics of the estimator's plan."""

    @property
    def float_only(self) -> bool:
        return False

    def plan_design(self, design: "Design", planner: Planner) -> BurstPlan:
        source = Samples(
            format=design.sample,
            antennas=design.signal.antennas,
            clocks_per_sample=design.hardware.rate,
            user_width=design.hardware.sideband_width,
        )
        doc = "The samples as they arrive."
        samples = planner.exact("input", source.format, complex=True, doc=doc)
        estimator = self._plan_estimator(design, planner)
        if estimator.cfo_word.format.width > (most := RESULT["cfo_word"].width):
            raise InputError(f"node cfo_word can have at most {most} bits, as its field has")
        detector: DetectorPlan | PieceDetectorPlan | None = None
        corrector = None
        if design.framing.mode == "detector":
            scope, spacing = planner.scope("detector"), self._spacing(design, estimator)
            if estimator.piece:
                detector = plan_piece_detector(design, scope, estimator.piece, spacing)
            else:
                detector = plan_detector(design, scope, estimator, spacing)
        if design.corrector.enabled:
            scope, word = planner.scope("corrector"), estimator.cfo_word.format
            marks = plan_marks(design, estimator.burst)
            corrector = plan_corrector(design.corrector, scope, source, word, marks)
        advance = corrector.marks.advance if corrector else 0
        framing = plan_framing(design.framing.mode, estimator.frame, detector, advance)
        check_lanes(design, framing, estimator, corrector)
        check_throughput(
            design, framing, frame_clocks(estimator), lambda n: self.busy_clocks(design, planner, n)
        )
        early = {"input": 0, "detector": 1}
        paths = sorted(planner.nodes, key=lambda path: early.get(path.partition(".")[0], 2))
        return BurstPlan(
            design=design,
            nodes={path: planner.nodes[path] for path in paths},
            roms=planner.roms,
            source=source,
            input=samples,
            detector=detector,
            framing=framing,
            estimator=estimator,
            corrector=corrector,
            timing=plan_timing(source, detector, framing, estimator, corrector),
        )

    def busy_clocks(self, design: "Design", planner: Planner, clocks_per_sample: int) -> int:
        """The clocks that a frame takes at another rate, with no time-multiplexed search."""
        hardware = replace(
            design.hardware, clocks_per_sample=clocks_per_sample, samples_per_clock=None
        )
        return frame_clocks(self.plan(replace(design, hardware=hardware), planner.dry_run()))

    def _plan_estimator(self, design: "Design", planner: Planner) -> HardwarePlan:
        """Time-multiplex the multipliers as far as the time between bursts allows."""
        if self.time_multiplexed is None:
            return self.plan(design, planner)
        chosen, clocks = 1, design.hardware.rate
        for word_interval in WORD_INTERVALS:
            slower = self.time_multiplexed(design, planner.dry_run(), word_interval)
            if frame_clocks(slower) > self._spacing(design, slower) * clocks:
                break
            if design.corrector.enabled and slower.schedule.latency > DEEPEST_RAM * clocks:
                break  # The samples that wait for the estimate would cost more than it saves.
            chosen = word_interval
        return self.time_multiplexed(design, planner, chosen)

    def _spacing(self, design: "Design", estimator: HardwarePlan) -> int:
        """The samples from one burst to the next that the core must sustain."""
        if design.framing.mode == "detector":
            return design.detector.spacing or self.holdoff(estimator)
        promised = design.hardware.marker_spacing if design.framing.mode == "marker" else None
        return max(estimator.frame.length, promised or 0)
