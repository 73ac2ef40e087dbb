"""The divider."""

import numpy as np

from cfo_model.iq import Ints
from cfo_model.spec.blocks.ratio import RatioPlan
from cfo_model.trace import Trace


def ratio(numerator: Ints, denominator: Ints, plan: RatioPlan, trace: Trace) -> Ints:
    """The exact quotient of words that are never negative, rounded down.

    0/0 is 0. A quotient of 1 or more gives the largest word, and that is no overflow.
    """
    a, b = np.broadcast_arrays(numerator << plan.shifts[0], denominator << plan.shifts[1])
    format = plan.quotient.source
    remainder, quotient = np.minimum(a, b), np.zeros(a.shape, np.int64)
    for _ in range(format.width):
        fits = remainder >= b - remainder
        remainder, quotient = remainder + (remainder - b * fits), 2 * quotient + fits
    return trace.cast(plan.quotient, np.where(a > 0, quotient, 0))
