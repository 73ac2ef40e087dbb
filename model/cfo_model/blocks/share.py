"""One power as a share of another."""

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Ints
from cfo_model.spec.formats import Format


def share(part: ArrayLike, whole: ArrayLike, format: Format) -> Ints:
    """floor(part / whole) in an unsigned format below 1, saturated. `whole` is positive."""
    quotient = (np.asarray(part, np.int64) << format.fraction) // np.asarray(whole, np.int64)
    return np.minimum(quotient, format.max)
