"""An oscillator's phase error in radians, as independent rows."""

import math

import numpy as np

from cfo_model.iq import Reals
from cfo_model.signals.channels import gaussian
from cfo_model.spec.front_end import Rows

_LOW_BINS = 8
"""An FFT resolves the mask from this bin on. Below it, single sinusoids do."""
_KNOTS = 2048
"""The sinusoids make a few cycles at most, so a long row interpolates so many values."""


def wiener(rng: np.random.Generator, shape: tuple[int, int], linewidth: float) -> Reals:
    """A random walk whose Lorentzian line is `linewidth` cycles per sample wide at -3 dB."""
    return np.cumsum(rng.normal(0, math.sqrt(2 * math.pi * linewidth), shape), axis=1)


def masked(rng: np.random.Generator, shape: tuple[int, int], mask: Rows, rate: float) -> Reals:
    """Gaussian noise whose two-sided density, in rad²/Hz, is the mask.

    Noise that is slower than a row is long looks like a frequency offset to an estimator, so it
    is kept, however short the row.
    """
    from scipy.fft import irfft, next_fast_len

    rows, length = shape
    size = 2 * next_fast_len(max(length, 4 * _LOW_BINS), real=True)  # The ends must not meet.
    edges = np.minimum(np.arange(_LOW_BINS, size // 2 + 2) - 0.5, size / 2) * rate / size
    bins = np.zeros((rows, size // 2 + 1), complex)
    bins[:, _LOW_BINS:] = gaussian(rng, (rows, len(edges) - 1))
    bins[:, _LOW_BINS:] *= np.sqrt(band_powers(mask, edges) / 2)
    bins[:, -1] *= 2  # The last bin has no mirror image, and only a real part.
    phase = irfft(bins, size, norm="forward", overwrite_x=True)[:, :length]

    lowest = min(mask[0][0], edges[0]) / 16
    low = np.geomspace(lowest, edges[0], math.ceil(4 * math.log2(edges[0] / lowest)) + 1)
    low = np.concatenate([[0], low])
    tones = gaussian(rng, (rows, len(low) - 1)) * np.sqrt(2 * band_powers(mask, low))
    times = np.linspace(0, length - 1, min(length, _KNOTS))
    slow = (tones @ np.exp(1j * np.pi * np.outer(low[:-1] + low[1:], times) / rate)).real
    if length > _KNOTS:
        from scipy.interpolate import CubicSpline

        slow = CubicSpline(times, slow, axis=1)(np.arange(length))
    return phase + slow


def band_powers(mask: Rows, edges: Reals) -> Reals:
    """The phase's variance between each two of the rising `edges`, in Hz, with both sidebands."""
    offsets, decibels = np.array(mask).T
    corners = np.log(np.unique([*offsets[offsets < edges[-1]], edges[-1]]))
    steps = np.linspace(0, len(corners) - 1, 256 * (len(corners) - 1) + 1)
    grid = np.concatenate([[0], np.exp(np.interp(steps, np.arange(len(corners)), corners))])
    density = 10 ** (np.interp(np.log((grid[:-1] + grid[1:]) / 2), np.log(offsets), decibels) / 10)
    # Summed from the top, so that the floor is not lost beside the noise close to the carrier.
    above = np.append(np.cumsum((2 * density * np.diff(grid))[::-1])[::-1], 0)
    return np.maximum(-np.diff(np.interp(edges, grid, above)), 0)
