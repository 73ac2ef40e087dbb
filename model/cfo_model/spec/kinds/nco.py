"""The stand-alone NCO with its mixer."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.nco import plan_nco
from cfo_model.spec.chains.block import BlockKind, DatapathPlan, Word, flag, rounding_error
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.timing.block import DatapathTiming

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of the kind `nco`."""

    phase_width: int = key(24, "Bits of the step and of the accumulator.", low=4, high=48)
    table_bits: int = key(10, "The table has 2^table_bits phases.", low=4, high=14)
    table_width: int = key(14, "Bits of a cosine in the table.", low=4, high=26)
    test_step: float = key(
        0.01234, "The step that goes with a recording, in cycles per sample.", low=-0.5, high=0.5
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(DatapathPlan):
    phase: Node
    mixer: MixerPlan


def plan(design: "Design", planner: Planner) -> Plan:
    keys: Keys = design.estimator
    step = Format.angle(keys.phase_width)
    phase = plan_nco(planner, step).phase
    mixer = plan_mixer(
        planner,
        design.sample,
        phase.format,
        table_bits=keys.table_bits,
        table_width=keys.table_width,
        output=design.sample,
        clocks=design.hardware.clocks_per_sample,
    )
    return Plan(
        title="an NCO with a complex mixer",
        function="y[n] = x[n]·exp(-j2π·phase[n]), where phase[n + 1] = phase[n] + step[n]. "
        "The phase is 0 after a reset, and on a sample with start set.",
        inputs=(
            Word("sample", design.sample, "x[n]", complex=True),
            flag("start", "This sample has phase 0."),
            Word("step", step, "The frequency to remove, in cycles per sample.", sideband=True),
        ),
        outputs=(Word.of("mixed", mixer.output, "y[n]"), flag("overflow", "y[n] overflowed.")),
        defaults={"step": min(round(keys.test_step / step.lsb), step.max)},
        merit="sfdr",
        error_bounds={"mixed": math.sqrt(2) * mixer.error_bound + rounding_error(mixer.output)},
        phase=phase,
        mixer=mixer,
    )


def timing(plan: Plan) -> DatapathTiming:
    return DatapathTiming(interval=plan.mixer.interval, clocks=plan.mixer.latency + 1)


KIND = BlockKind(Keys, plan, timing)
