"""An angle's division by a constant."""

from amaranth.hdl import Const, Module, Value

from cfo_model.spec.blocks.divide import DividePlan
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps
from cfo_rtl.wide_product import wide_product


def divide(m: Module, plan: DividePlan, angle: Value, valid: Value) -> tuple[Value, Value]:
    """wrap(angle - origin)·factor and its strobe, `plan.latency` clocks later, on any clock."""
    if plan.latency > 1:
        angle = register(m, (angle - plan.origin)[: plan.source.width].as_signed(), name="angle")
        angle, valid = wide_product(m, angle, Const(plan.factor)), strobe(m, valid, 3)
    if plan.source.width > plan.source.fraction:
        angle = angle[: plan.quotient.source.width].as_signed()
    return Taps(m).cast(plan.quotient, angle, valid)
