"""The offset that puts the most energy on the pilots, on an oversampled FFT."""

import numpy as np

from cfo_model.estimate import FloatEstimate, wrapped
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.spec.kinds.lne import LnePlan


def estimate(frames: Complexes, plan: LnePlan, coarse: Reals | None = None) -> FloatEstimate:
    """A parabola through the peak and its neighbours gives the rest."""
    size, bins = plan.fft_size, plan.fft_size * plan.oversampling
    power = np.abs(np.fft.fft(frames[..., 0], bins)) ** 2
    energy = np.zeros_like(power)
    for pilot in plan.pilots:
        energy += np.roll(power, -pilot * plan.oversampling, axis=1)
    peak = energy.argmax(axis=1)
    below, at, above = np.take_along_axis(energy, (peak[:, None] + [-1, 0, 1]) % bins, 1).T
    rest = 0.5 * (above - below) / np.maximum(2 * at - above - below, 1e-300)
    cfo = wrapped((peak + rest) / plan.oversampling, size / 2)
    return FloatEstimate(cfo=cfo, start=np.zeros(len(frames), np.int64))


REFERENCE = Reference(estimate)
