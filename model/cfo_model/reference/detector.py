"""The detector in float."""

import numpy as np

from cfo_model.iq import Complexes, Flags, Ints, Reals
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.estimator import Repeats
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan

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
    signed = taps.copy()
    for symbol, sign in enumerate(repeats.signs[::-1] or [1] * repeats.symbols):
        taps[symbol * repeats.stride :][: repeats.window] += 1
        signed[symbol * repeats.stride :][: repeats.window] += sign
    products = samples * old.conj() * np.exp(-2j * np.pi * repeats.rotation)
    correlation = np.convolve(products, signed)[: len(samples)]
    energy = np.convolve((np.abs(samples) ** 2 + np.abs(old) ** 2) / 2, taps)[: len(samples)]
    return correlation.astype(complex), energy


def detect(samples: Complexes, design: Design) -> tuple[Ints, Reals]:
    """The peaks of |P| - threshold·Φ in a stream (n, antennas), and P's cycles per sample there."""
    core, keys = BurstPlan.of(design), design.detector
    plan = core.detector
    assert plan
    if isinstance(plan, PieceDetectorPlan):
        scores = piece_scores(block_dc(samples[:, 0], keys.dc_shift), plan)
        found = _peaks(scores, scores >= keys.threshold, plan.spacing)
        return found + plan.lag, np.zeros(len(found))
    repeats = plan.repeats
    padded = np.pad(samples.T[: plan.antennas], [(0, 0), (0, core.framing.flush + 1)])
    sums = [correlate(block_dc(antenna, keys.dc_shift), repeats) for antenna in padded]
    correlation, energy = (np.mean(each, axis=0) for each in zip(*sums, strict=True))
    metric = np.abs(correlation) - keys.threshold * energy
    floor = max(keys.power_floor, _SILENCE) * repeats.window * repeats.symbols
    found = _peaks(metric, (metric > 0) & (energy >= floor), plan.spacing)
    return found, np.angle(correlation[found]) / (2 * np.pi * repeats.lag)


def piece_scores(samples: Complexes, plan: PieceDetectorPlan) -> Reals:
    """The share of the energy that fits the piece at the best offset, from each sample on."""
    from scipy.signal import oaconvolve

    piece, search = plan.piece.samples, plan.search
    length, padded = len(piece), np.pad(samples, (0, search.size))
    power = np.zeros(len(samples))
    for offset in range(-search.max_offset, search.max_offset + 1):
        replica = piece * np.exp(2j * np.pi * offset * np.arange(length) / search.size)
        matched = oaconvolve(padded, replica[::-1].conj(), "valid")[: len(samples)]
        power = np.maximum(power, np.abs(matched) ** 2)
    # As in hardware, the energy is half of that in the block and the next.
    sums = np.convolve(np.abs(padded) ** 2, np.ones(search.size), "valid")[::length] / 2
    energy = np.maximum(sums.repeat(length)[: len(samples)], _SILENCE * length)
    return power / energy / np.vdot(piece, piece).real


def _peaks(metric: Reals, eligible: Flags, spacing: int) -> Ints:
    peaks: list[int] = []
    for at in np.flatnonzero(eligible).tolist():
        if not peaks or at - peaks[-1] >= spacing:
            peaks.append(at)
        elif metric[at] > metric[peaks[-1]]:
            peaks[-1] = at
    return np.array(peaks, np.int64)
