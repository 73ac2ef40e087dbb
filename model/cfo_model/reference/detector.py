"""The detector in float."""

import numpy as np

from cfo_model.iq import Complexes, Ints, Reals
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.estimator import Repeats

_SILENCE = 1e-15
"""A mean power below this is the tail of the DC block, not a signal."""


def block_dc(samples: Complexes, shift: int) -> Complexes:
    """The filter (1 - z⁻¹) / (1 - (1 - 2^-shift)·z⁻¹)."""
    from scipy.signal import lfilter

    return lfilter([1, -1], [1, 2.0**-shift - 1], samples) if shift else samples


def correlate(samples: Complexes, repeats: Repeats) -> tuple[Complexes, Reals]:
    """P and Φ at each sample: the lagged correlation, and the mean energy of its two windows."""
    old = np.concatenate([np.zeros(repeats.lag), samples])[: len(samples)]
    taps = np.zeros(repeats.window + (repeats.symbols - 1) * repeats.stride)
    for symbol in range(repeats.symbols):
        taps[symbol * repeats.stride :][: repeats.window] += 1
    correlation = np.convolve(samples * old.conj(), taps)[: len(samples)]
    energy = np.convolve((np.abs(samples) ** 2 + np.abs(old) ** 2) / 2, taps)[: len(samples)]
    return correlation.astype(complex), energy


def detect(samples: Complexes, design: Design) -> tuple[Ints, Reals]:
    """The peaks of |P| - threshold·Φ in a stream (n, antennas), and P's cycles per sample there."""
    core, keys = BurstPlan.of(design), design.detector
    plan = core.detector
    assert plan
    repeats = plan.repeats
    padded = np.pad(samples.T[: plan.antennas], [(0, 0), (0, core.framing.flush + 1)])
    sums = [correlate(block_dc(antenna, keys.dc_shift), repeats) for antenna in padded]
    correlation, energy = (np.mean(each, axis=0) for each in zip(*sums, strict=True))
    metric = np.abs(correlation) - keys.threshold * energy
    floor = max(keys.power_floor, _SILENCE) * repeats.window * repeats.symbols

    peaks: list[int] = []
    for at in np.flatnonzero((metric > 0) & (energy >= floor)).tolist():
        if not peaks or at - peaks[-1] >= plan.spacing:
            peaks.append(at)
        elif metric[at] > metric[peaks[-1]]:
            peaks[-1] = at
    found = np.array(peaks, np.int64)
    return found, np.angle(correlation[found]) / (2 * np.pi * repeats.lag)
