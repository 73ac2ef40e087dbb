"""The plan of a continuous core: down-converter, synchroniser, scheduler, corrector."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

from cfo_model.spec.chain import Kind, Plan, Samples
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.ports import Bus, Field, Port, Stream, packed, sample_stream, with_conventions
from cfo_model.spec.registers import Register, continuous_registers
from cfo_model.spec.stages.continuous_corrector import (
    ContinuousCorrectorPlan,
    plan_continuous_corrector,
)
from cfo_model.spec.stages.down_converter import DownConverterPlan, plan_down_converter
from cfo_model.spec.stages.scheduler import CLOCK_FRACTION, SchedulerPlan, plan_scheduler
from cfo_model.spec.stages.synchronizer import SynchronizerPlan, SynchronizerTiming
from cfo_model.spec.timing.continuous import ContinuousTiming, plan_timing

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

DEFAULT_CLOCK_HZ = 122.88e6
BRIEF_PERIOD = 2048

RESULT = Bus(
    128,
    (
        Field(
            "start", 0, 32, True, "The index of the sync symbol's first sample after its prefix."
        ),
        Field("cfo_word", 32, 32, True, "The tracked offset, in cycles per sample."),
        Field("quality", 64, QUALITY.width, False, "The normalised correlation, in 256ths."),
        Field("overflow", 72, 1, False, "The down-converter saturated since the last period."),
        Field("acquired", 73, 1, False, "This is the first result of a lock."),
        Field("layout", 74, 2, False, "The arrangement of the symbols. LTE: 0 is FDD, 1 is TDD."),
        Field("frame_position", 76, 4, False, "The period within the frame. LTE: 1 is subframe 5."),
        Field("cell_id", 80, 16, False, "The physical cell ID, or 0 if the signal has none."),
        Field(
            "clock_error",
            96,
            32,
            True,
            f"The sample clock's error in 1/{1 << CLOCK_FRACTION} ppm; a fast clock is positive.",
        ),
    ),
)

MARKS = {
    "start": "The FFT window of a period's first symbol, the sync symbol, opens on this sample.",
    "window": "A symbol's FFT window opens on this sample.",
    "overflow": "This sample overflowed its format.",
    "locked": "This sample was corrected by a tracked offset.",
}
"""The bits beside each corrected sample."""

_REFUSED = {
    "signal": {"antennas"},
    "corrector": {"back_off", "symbol_marks"},
    "hardware": {"clocks_per_sample", "marker_spacing", "hold", "samples_per_clock"},
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousPlan(Plan):
    """The plan of each stage. Only the synchroniser's depends on the kind."""

    noun: ClassVar[str] = "a continuous design"
    advice: ClassVar[str] = "use `sweep` for word lengths; docs/continuous.md lists the commands"

    source: Samples
    input: Node
    down_converter: DownConverterPlan
    synchronizer: SynchronizerPlan
    scheduler: SchedulerPlan
    corrector: ContinuousCorrectorPlan | None
    timing: ContinuousTiming

    @property
    def factor(self) -> int:
        """Input samples per baseband sample."""
        return self.down_converter.factor

    @property
    def fft_size(self) -> int:
        """In input samples, as is `period`."""
        return self.synchronizer.fft_size * self.factor

    @property
    def period(self) -> int:
        return self.synchronizer.period * self.factor

    @property
    def is_brief(self) -> bool:
        return self.period <= BRIEF_PERIOD

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """Samples in, results out and, if the design has a corrector, samples out."""
        source, word = self.source, self.scheduler.cfo_word.format
        hardware = self.design.hardware
        own = "user", hardware.user_width, "User sideband, passed through with its sample."
        marks = packed(*((name, 1, doc) for name, doc in MARKS.items()), own)
        found = (
            sample_stream("input", source.format, 1, packed(own) if hardware.user_width else None),
            Stream("results", "m_axis_result", "result", RESULT, word, value="cfo_word"),
            sample_stream("corrected", source.format, 1, marks),
        )
        return tuple(with_conventions(s, hardware) for s in found[: 3 if self.corrector else 2])

    @property
    def status(self) -> tuple[Port, ...]:
        return (Port("locked", False, 1, "High from a lock's first result until it is lost."),)

    @property
    def registers(self) -> tuple[Register, ...]:
        if not self.design.hardware.axi_lite:
            return ()
        baseband = self.synchronizer
        word = self.scheduler.cfo_word.format
        return continuous_registers(word, RESULT, baseband.cells, baseband.cell)


@dataclass(frozen=True)
class ContinuousKind(Kind):
    """A synchroniser. Its keys extend `ContinuousKeys`, and [signal] has its baseband sizes.

    Its other views are the class `Synchronizer` in its modules of `cfo_model.estimators`,
    `cfo_model.reference` and `cfo_rtl.estimators`, and `waveform` in that of `cfo_model.signals`.
    """

    chain: ClassVar[str] = "continuous"

    plan: Callable[["Design", Planner], SynchronizerPlan]
    timing: Callable[[Any, Fraction], SynchronizerTiming]
    """From its plan and the clocks per baseband sample. It refuses a clock that is too slow."""

    def takes(self, table: str, key: str) -> bool:
        return table not in ("framing", "detector") and key not in _REFUSED.get(table, ())

    def subcarrier_spacing(self, design: "Design") -> float:
        return design.estimator.subcarrier_spacing or super().subcarrier_spacing(design)

    def plan_design(self, design: "Design", planner: Planner) -> ContinuousPlan:
        sample, rate, doc = design.sample, design.signal.sample_rate, "The samples as they arrive."
        samples = planner.exact("input", sample, complex=True, doc=doc)
        baseband = self.plan(design, planner)
        down_converter = plan_down_converter(
            planner.scope("down_converter"), sample, rate, design.estimator.center, baseband
        )
        scheduler, corrector = plan_scheduler(planner, baseband, down_converter), None
        if design.corrector.enabled:
            corrector = plan_continuous_corrector(
                planner.scope("corrector"), sample, design.corrector, baseband, scheduler
            )
        timing = plan_timing(
            design.hardware.clock_hz or DEFAULT_CLOCK_HZ,
            rate,
            down_converter,
            baseband,
            scheduler,
            corrector,
            partial(self.timing, baseband),
        )
        early = {"input": 0, "down_converter": 1}
        paths = sorted(planner.nodes, key=lambda path: early.get(path.partition(".")[0], 2))
        return ContinuousPlan(
            design=design,
            nodes={path: planner.nodes[path] for path in paths},
            roms=planner.roms,
            source=Samples(
                format=sample,
                clocks_per_sample=timing.clocks_per_sample,
                user_width=design.hardware.sideband_width,
            ),
            input=samples,
            down_converter=down_converter,
            synchronizer=baseband,
            scheduler=scheduler,
            corrector=corrector,
            timing=timing,
        )
