"""The integer offset at which products of subcarriers best match those of the training.

A product of two subcarriers that met the same channel no longer holds that channel's phase.
"""

import numpy as np

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.spec.kinds.differential import DifferentialPlan


def estimate(
    frames: Complexes, plan: DifferentialPlan, coarse: Reals | None = None
) -> FloatEstimate:
    """Correlate the received products with the known ones, over all N shifts."""
    size = plan.fft_size
    received = _products(frames[..., 0], plan)
    known = _products(plan.burst.samples[plan.prefix :], plan)
    correlation = np.fft.ifft(np.fft.fft(received) * np.fft.fft(known).conj())
    offsets = np.fft.fftfreq(size, 1 / size)
    if plan.metric == "real":  # The offset turns the second symbol during its prefix.
        metric = (correlation * np.exp(-2j * np.pi * offsets * plan.prefix / size)).real
    else:
        metric = np.abs(correlation)
    return FloatEstimate(cfo=offsets[metric.argmax(axis=1)], start=np.zeros(len(frames), np.int64))


def _products(samples: Complexes, plan: DifferentialPlan) -> Complexes:
    first = np.fft.fft(samples[..., : plan.fft_size])
    if plan.across == "symbols":
        return np.fft.fft(samples[..., -plan.fft_size :]) * first.conj()
    return np.roll(first, -1, axis=-1) * first.conj()


REFERENCE = Reference(estimate)
