"""The format plan: every node, ROM and buffer of a core, derived from its design."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, Any

from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.kinds import view
from cfo_model.spec.nodes import Node, Planner, Rom
from cfo_model.spec.stages.corrector import CorrectorPlan, plan_corrector
from cfo_model.spec.stages.detector import DetectorPlan, plan_detector
from cfo_model.spec.stages.framing import FramingPlan, frame_clocks, plan_framing
from cfo_model.spec.tables import HardwareKeys

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MAX_WORD_WIDTH = 32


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
    estimator = view(design.kind, "spec").plan(design, planner)
    if estimator.cfo_word.format.width > MAX_WORD_WIDTH:
        raise InputError(f"node cfo_word can have at most {MAX_WORD_WIDTH} bits, as its field has")
    detector = corrector = None
    busy_at = partial(_busy_at, design, planner)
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


def _busy_at(design: "Design", planner: Planner, clocks: int) -> int:
    """The clocks that a frame would take at another rate."""
    other = replace(design, hardware=HardwareKeys(clocks_per_sample=clocks))
    return frame_clocks(view(design.kind, "spec").plan(other, replace(planner, nodes={}, roms={})))
