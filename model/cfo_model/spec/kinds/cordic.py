"""The stand-alone CORDIC arctangent."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfo_model.spec.blocks.cordic import CordicPlan, plan_cordic
from cfo_model.spec.chains.block import BlockKind, DatapathPlan, Word, flag
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.timing.block import DatapathTiming

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of the kind `cordic`."""

    angle_width: int = key(16, "Bits of the angle.", low=4, high=32)
    steps: int | None = key(None, "CORDIC iterations; by default angle_width + 1.", low=2, high=40)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(DatapathPlan):
    cordic: CordicPlan


def plan(design: "Design", planner: Planner) -> Plan:
    keys: Keys = design.estimator
    cordic = plan_cordic(
        planner,
        design.sample,
        input_width=design.sample.width,
        width=keys.angle_width,
        steps=keys.steps,
        clocks=design.hardware.clocks_per_sample,
    )
    return Plan(
        title="a CORDIC arctangent",
        function="angle = atan2(Q, I) / 2π, from -1/2 up to +1/2. The angle of zero is 0.",
        inputs=(Word("sample", design.sample, "the vector", complex=True),),
        outputs=(
            Word.of("angle", cordic.angle, "The angle, in turns."),
            flag("overflow", "A node overflowed."),
        ),
        merit="angle",
        error_bounds={"angle": cordic.error_bound},
        cordic=cordic,
    )


def timing(plan: Plan) -> DatapathTiming:
    return DatapathTiming(interval=plan.cordic.interval, clocks=plan.cordic.latency)


KIND = BlockKind(Keys, plan, timing)
