"""The format plan: every node, ROM and buffer of a core, derived from its design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from math import ceil
from typing import TYPE_CHECKING, Any

from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY, HardwarePlan
from cfo_model.spec.kinds import view
from cfo_model.spec.memories import DEEPEST_RAM
from cfo_model.spec.nodes import Node, Planner, Rom
from cfo_model.spec.stages.corrector import CorrectorPlan, plan_corrector
from cfo_model.spec.stages.detector import DetectorPlan, plan_detector
from cfo_model.spec.stages.framing import FramingPlan, frame_clocks, plan_framing

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MAX_WORD_WIDTH = 32

WORD_INTERVALS = (2, 4)
"""The clocks a word at which a complex product takes two multipliers, and one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """All that the model and the RTL share."""

    design: "Design"
    input: Node
    detector: DetectorPlan | None
    framing: FramingPlan
    estimator: Any
    """The kind's own `HardwarePlan`."""
    corrector: CorrectorPlan | None
    nodes: Mapping[str, Node]
    """By path, in dataflow order."""
    roms: Mapping[str, Rom]

    @property
    def min_quality(self) -> int:
        """The least raw quality of a result."""
        return ceil(self.design.framing.min_quality / QUALITY.lsb)

    @property
    def input_interval(self) -> int:
        """The input takes a sample at most once in this many clocks."""
        return self.detector.interval if self.detector else 1

    @property
    def spacing(self) -> int:
        """With bursts at least this many samples apart, the core keeps up with its rate."""
        return self.framing.spacing

    @property
    def latency(self) -> int:
        """Clocks from a burst's first sample to its result, at most, at the design's rate."""
        framing = self.framing
        return framing.decision * self.design.hardware.clocks_per_sample + framing.latency


def plan_core(design: "Design", planner: Planner) -> Plan:
    """Plan the estimator, and then the stages round it."""
    samples = planner.exact("input", design.sample, complex=True, doc="The samples as they arrive.")
    busy_at = cache(partial(busy_clocks, design, planner))
    estimator = _plan_estimator(design, planner, busy_at)
    if estimator.cfo_word.format.width > MAX_WORD_WIDTH:
        raise InputError(f"node cfo_word can have at most {MAX_WORD_WIDTH} bits, as its field has")
    detector = corrector = None
    if design.framing.mode == "detector":
        # The default is that of one clock a sample, so that the bits ignore `[hardware]`.
        spacing = design.detector.spacing or busy_at(1)
        detector = plan_detector(design, planner.scope("detector"), estimator, spacing)
    if design.corrector.enabled:
        corrector = plan_corrector(design, planner.scope("corrector"), estimator)
    early = {"input": 0, "detector": 1}
    paths = sorted(planner.nodes, key=lambda path: early.get(path.partition(".")[0], 2))
    return Plan(
        design=design,
        input=samples,
        detector=detector,
        framing=plan_framing(design, estimator, detector, busy_at),
        estimator=estimator,
        corrector=corrector,
        nodes={path: planner.nodes[path] for path in paths},
        roms=planner.roms,
    )


def busy_clocks(design: "Design", planner: Planner, clocks: int) -> int:
    """The clocks that a frame takes at so many clocks a sample, with its search at full speed."""
    hardware = replace(design.hardware, clocks_per_sample=clocks)
    other = replace(design, hardware=hardware)
    return frame_clocks(view(design.kind, "spec").plan(other, planner.dry_run()))


def _plan_estimator(design: "Design", planner: Planner, busy_at: Callable[[int], int]) -> Any:
    """Time-multiplex the multipliers as far as the time between bursts allows."""
    kind = view(design.kind, "spec")
    if not getattr(kind, "TIME_MULTIPLEXES", False):
        return kind.plan(design, planner)
    chosen, clocks = 1, design.hardware.clocks_per_sample
    for word_interval in WORD_INTERVALS:
        slower = kind.plan(design, planner.dry_run(), word_interval)
        if frame_clocks(slower) > _spacing(design, slower, busy_at) * clocks:
            break
        if design.corrector.enabled and slower.schedule.latency > DEEPEST_RAM * clocks:
            break  # The samples that wait for the estimate would cost more than it saves.
        chosen = word_interval
    return kind.plan(design, planner, chosen)


def _spacing(design: "Design", estimator: HardwarePlan, busy_at: Callable[[int], int]) -> int:
    """The samples from one burst to the next with which the core must keep up."""
    if design.framing.mode == "detector":
        return design.detector.spacing or busy_at(1)
    promised = design.hardware.marker_spacing if design.framing.mode == "marker" else None
    return max(estimator.frame.length, promised or 0)
