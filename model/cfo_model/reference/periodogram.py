"""`periodogram` in float: equations 3 to 7 of Kang et al."""

import numpy as np

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.reference.ambiguity import share
from cfo_model.spec.kinds.periodogram import PeriodogramPlan


def estimate(
    frames: Complexes, plan: PeriodogramPlan, coarse: Reals | None = None
) -> FloatEstimate:
    """The whole f with the greatest I(f), I(f + 1/2) or I(f) + I(f + 1), as the rule says."""
    size, each = plan.fft_size, np.arange(len(frames))
    halves = np.abs(np.fft.fft(frames[..., 0] * plan.weights, 2 * size)) ** 2
    at, between, above = halves[:, ::2], halves[:, 1::2], np.roll(halves[:, ::2], -1, axis=-1)
    metrics = {"peak": at, "half-bin": between, "ren": at + above}[plan.rule]

    offsets = np.fft.fftfreq(size, 1 / size)
    best = np.where(np.abs(offsets) <= plan.cfo_range, metrics, -1.0).argmax(axis=-1)
    cfo = offsets[best]
    if plan.rule == "ren":
        lower, upper = np.sqrt(at[each, best]), np.sqrt(above[each, best])
        cfo = cfo + share(upper, lower + upper)
    quality = share(metrics[each, best], at.sum(axis=-1))
    return FloatEstimate(cfo=cfo, start=np.zeros_like(best), quality=quality)


REFERENCE = Reference(estimate)
