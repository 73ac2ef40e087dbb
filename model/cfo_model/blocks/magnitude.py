"""The magnitude of a complex word, with no multiplier."""

import numpy as np

from cfo_model.iq import IQ, Ints


def magnitude(values: IQ) -> Ints:
    """max(hi, hi - hi/8 + lo/2), which is within -3% and +1% of the true magnitude.

    A negative part is inverted, not negated: that is one LSB short, and needs no adder.
    """
    re, im = values.re ^ (values.re >> 63), values.im ^ (values.im >> 63)
    high, low = np.maximum(re, im), np.minimum(re, im)
    return high + np.maximum((low >> 1) - (high >> 3), 0)
