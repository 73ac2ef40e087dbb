"""The `fbe` kind in float. Equations are those of Jiang, Gao and You."""

import numpy as np

from cfo_model.estimate import FloatEstimate, wrapped
from cfo_model.iq import Complexes, Ints, Reals
from cfo_model.reference import Reference
from cfo_model.spec.kinds.fbe import FbePlan
from cfo_model.spec.lag_weights import morelli_mengali_steps


def estimate(frames: Complexes, plan: FbePlan, coarse: Reals | None = None) -> FloatEstimate:
    """The integer part from the spectrum, and the fraction from the samples corrected by it."""
    size, y = plan.fft_size, frames[..., 0]
    spectrum = np.fft.fft(y)
    integer = integer_offset(spectrum, plan)
    bins = (np.arange(size) + integer[:, None]) % size
    spectrum = np.take_along_axis(spectrum, bins, axis=1)  # Equation 30, in frequency.
    y = np.fft.ifft(_nulled(spectrum, plan) if plan.nulling else spectrum)

    # Equations 31 to 34.
    period, weights = size // plan.blocks, morelli_mengali_steps(plan.blocks)
    lags = period * np.arange(len(weights) + 1)
    r = np.stack([np.vecdot(y[:, : size - lag], y[:, lag:]) for lag in lags], axis=1)
    fraction = np.angle(r[:, 1:] * r[:, :-1].conj()) @ weights * plan.blocks / (2 * np.pi)
    energy = sum(np.vecdot(part, part).real for part in (y[:, period:], y[:, :-period])) / 2
    return FloatEstimate(
        cfo=wrapped(integer + fraction, size / 2),
        start=np.full(len(frames), plan.frame.starts[0]),
        quality=np.abs(r[:, 1]) / np.maximum(energy, np.finfo(float).tiny),
    )


def integer_offset(spectrum: Complexes, plan: FbePlan) -> Ints:
    """The whole subcarriers by which each row's pilots have moved, modulo their number."""
    search = _by_table if plan.search.peak else _by_full_search
    return search(np.abs(spectrum) ** 2, plan)


def bound(plan: FbePlan, snr: float, received: Complexes | None = None) -> float:
    """In squared subcarriers: equation 38 for the weak comb, or the whole symbol's repeats'."""
    if plan.nulling:
        return 1.5 / (np.pi**2 * plan.fft_size * (1 - plan.fft_size**-2) * (1 - plan.alpha) * snr)
    return 1.5 / (np.pi**2 * plan.fft_size * (1 - plan.blocks**-2) * snr)


def _by_table(power: Reals, plan: FbePlan) -> Ints:
    """Equations 24 to 26."""
    pilots, rows = np.array(plan.search.combs.pilots), np.arange(len(power))
    strongest = power.argmax(axis=1)
    table = pilots - pilots[:, None]
    scores = power[rows[:, None, None], (strongest[:, None, None] + table) % plan.fft_size]
    return strongest - pilots[scores.sum(axis=2).argmax(axis=1)]


def _by_full_search(power: Reals, plan: FbePlan) -> Ints:
    """Equation 18, as a cyclic correlation."""
    combs, shifts = plan.search.combs, np.array(plan.search.shifts)
    occupied = np.zeros(combs.size)
    occupied[:: combs.spacing] = occupied[list(combs.pilots)] = 1
    scores = np.fft.irfft(np.fft.rfft(power) * np.fft.rfft(occupied).conj())
    return shifts[scores[:, shifts].argmax(axis=1)]


def _nulled(spectrum: Complexes, plan: FbePlan) -> Complexes:
    """Equation 28."""
    pilots, kept = np.array(plan.search.combs.pilots), spectrum.copy()
    below, above = (np.linalg.norm(spectrum[:, pilots + side], axis=1) for side in (-1, 1))
    kept[:, pilots] = 0
    np.put_along_axis(kept, pilots + np.where(above > below, 1, -1)[:, None], 0, axis=1)
    return kept


REFERENCE = Reference(estimate, bound=bound)
