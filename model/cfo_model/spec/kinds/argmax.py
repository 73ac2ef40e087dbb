"""The stand-alone peak search."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from cfo_model.spec.blocks.argmax import ArgmaxPlan, plan_argmax
from cfo_model.spec.blocks.multiply import ProductPlan, plan_power
from cfo_model.spec.chains.block import BlockKind, DatapathPlan, Word, at_most, flag, rounding_error
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.timing.block import DatapathTiming

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of the kind `argmax`."""

    size: int = key(64, "Samples in a frame.", low=2, high=8192)
    input: Literal["real", "complex"] = key(
        "real", "Compare signed real values, or the power I² + Q² of complex ones."
    )
    metric_width: int | None = key(None, "Bits that are compared; by default all.", low=2, high=48)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(DatapathPlan):
    square: ProductPlan | None
    metric: Node
    search: ArgmaxPlan


def plan(design: "Design", planner: Planner) -> Plan:
    keys: Keys = design.estimator
    sample, square = design.sample, None
    if keys.input == "complex":
        square = plan_power(sample, clocks=design.hardware.clocks_per_sample)
    exact, compared = (square.format, "|x[n]|²") if square else (sample, "x[n]")
    metric = planner.word(
        "metric",
        exact,
        at_most(exact, keys.metric_width),
        bounds=square.bounds if square else None,
        rounding="floor",
        doc=f"{compared}, as it is compared.",
    )
    search = plan_argmax(planner, metric.format, keys.size, bounds=metric.span)
    return Plan(
        title="a peak search",
        function=f"The greatest {compared} in each frame of {keys.size} samples, and its index n. "
        "The earliest wins a tie.",
        inputs=(Word("sample", sample, "x[n]", complex=bool(square)),),
        outputs=(
            Word.of("best", search.best),
            Word.of("index", search.index, "Its index in the frame."),
            flag("overflow", "The metric overflowed in this frame."),
        ),
        frame=keys.size,
        padding=0 if square else sample.min,
        merit="sqnr",
        error_bounds={"best": rounding_error(metric)},
        square=square,
        metric=metric,
        search=search,
    )


def timing(plan: Plan) -> DatapathTiming:
    square = plan.square
    return DatapathTiming(
        interval=square.passes if square else 1,
        samples=plan.frame - 1,
        clocks=(square.latency if square else 0) + 1 + plan.search.latency,
    )


KIND = BlockKind(Keys, plan, timing, has_frames=True)
