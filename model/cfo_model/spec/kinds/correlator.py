"""The stand-alone correlator: a sliding autocorrelation at one lag, and its energy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfo_model.spec.blocks.multiply import MultiplyPlan, ProductPlan, plan_multiply, plan_power
from cfo_model.spec.chains.block import BlockKind, DatapathPlan, Word, at_most, flag, rounding_error
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.timing.block import DatapathTiming

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of the kind `correlator`."""

    lag: int = key(16, "The distance between the two factors, in samples.", low=1, high=32768)
    window: int | None = key(None, "Products in the sum; by default lag.", low=1, high=32768)
    product_width: int = key(24, "Bits of a product in the sum.", low=4, high=48)
    output_width: int | None = key(
        None, "Bits of each output; by default all of the sum's.", low=4, high=48
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(DatapathPlan):
    lag: int
    window: int
    multiply: MultiplyPlan
    square: ProductPlan
    product: Node
    power: Node
    correlation: Node
    energy: Node


def plan(design: "Design", planner: Planner) -> Plan:
    keys: Keys = design.estimator
    sample, clocks = design.sample, design.hardware.clocks_per_sample
    window = keys.window or keys.lag
    multiply = plan_multiply(sample, sample, conjugate=True, clocks=clocks)
    square = plan_power(sample, clocks=clocks)

    def cut(name: str, bounds: tuple[int, int], fraction: int, width: int | None, doc: str) -> Node:
        is_complex = name in ("product", "correlation")
        exact = Format.holding(min(bounds[0], -2 * is_complex), bounds[1], fraction)
        format = at_most(exact, width)
        return planner.word(
            name, exact, format, bounds=bounds, complex=is_complex, rounding="half-even", doc=doc
        )

    fraction, width = 2 * sample.fraction, keys.product_width
    product = cut("product", multiply.bounds, fraction, width, "x[n]·conj(x[n - lag])")
    power = cut("power", square.bounds, fraction, width - 1, "|x[n]|²")
    low, high = (window * bound for bound in product.span)
    most = keys.output_width
    correlation = cut("correlation", (low, high), product.format.fraction, most, "P[n]")
    energy = cut("energy", (0, 2 * window * power.peak), power.format.fraction + 1, most, "R[n]")
    return Plan(
        title="a sliding autocorrelator",
        function=f"P[n] = Σ x[m]·conj(x[m - {keys.lag}]) and R[n] = ½ Σ (|x[m]|² + "
        f"|x[m - {keys.lag}]|²), over the last {window} samples m. Samples before a reset are 0.",
        inputs=(Word("sample", sample, "x[n]", complex=True),),
        outputs=(
            Word.of("correlation", correlation),
            Word.of("energy", energy),
            flag("overflow", "A node overflowed on this sample."),
        ),
        memory=keys.lag + window,
        merit="sqnr",
        error_bounds={
            "correlation": window * rounding_error(product) + rounding_error(correlation),
            "energy": window * rounding_error(power) + rounding_error(energy),
        },
        lag=keys.lag,
        window=window,
        multiply=multiply,
        square=square,
        product=product,
        power=power,
        correlation=correlation,
        energy=energy,
    )


def timing(plan: Plan) -> DatapathTiming:
    return DatapathTiming(interval=plan.multiply.passes, clocks=plan.multiply.latency + 5)


KIND = BlockKind(Keys, plan, timing)
