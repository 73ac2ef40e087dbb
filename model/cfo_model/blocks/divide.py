"""An angle's division by a constant."""

from cfo_model.blocks.requantize import wrap
from cfo_model.iq import Ints
from cfo_model.spec.blocks.divide import DividePlan
from cfo_model.trace import Trace


def divide(angles: Ints, plan: DividePlan, trace: Trace) -> Ints:
    """Count each angle from the plan's origin, within half a turn either way, and divide it."""
    exact = wrap(angles - plan.origin, plan.source) * plan.factor
    return trace.cast(plan.quotient, wrap(exact, plan.quotient.source))
