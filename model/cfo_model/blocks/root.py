"""The square root."""

import numpy as np

from cfo_model.iq import Ints
from cfo_model.spec.blocks.root import RootPlan
from cfo_model.trace import Trace


def root(values: Ints, plan: RootPlan, trace: Trace) -> Ints:
    """The exact square root, rounded down."""
    values = values << plan.shift
    guess = np.sqrt(values).astype(np.int64)  # Beyond 52 bits this can be one too many.
    return trace.cast(plan.root, guess - (guess * guess > values))
