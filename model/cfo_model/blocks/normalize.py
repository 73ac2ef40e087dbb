"""The normaliser: it makes what follows independent of the signal's level."""

import numpy as np

from cfo_model.iq import IQ, Ints, Words
from cfo_model.spec.blocks.normalize import NormalizePlan
from cfo_model.spec.formats import Format
from cfo_model.trace import Trace

_POWERS = 1 << np.arange(63, dtype=np.int64)


def normalize(values: Words, plan: NormalizePlan, trace: Trace) -> tuple[Words, Ints]:
    """Shift the words on the last axis left as far as all of them allow, and keep their top bits.

    Returns the words, and the shift without that axis. The error is below one LSB of the result.
    """
    shift = trace.cast(plan.shift, headroom(values, plan.source))
    by = shift[..., None]
    shifted = IQ(values.re << by, values.im << by) if isinstance(values, IQ) else values << by
    return trace.cast(plan.value, shifted), shift


def headroom(values: Ints | IQ, format: Format) -> Ints:
    """The greatest left shift, up to `width - 1`, that all words on the last axis survive."""
    used = 0
    for part in (values.re, values.im) if isinstance(values, IQ) else (values,):
        used = used | np.bitwise_or.reduce(part ^ (part >> 63), axis=-1)
    length = np.searchsorted(_POWERS, used, side="right")
    return np.minimum(format.width - format.signed - length, format.width - 1)
