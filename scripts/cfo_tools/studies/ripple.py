"""Where a loss peaks, from trials at random offsets.

Write the fixed-point estimate as x + d, where x is float's. Rounding ahead of the sums makes d a
noise that is the same at every offset. Rounding behind them (tables, CORDIC steps, the result's
width) makes d a function g of x. Noise of rms s spreads x round the offset f, so the MSE rises by

    E[g²] + 2 s² E[g']        (Stein's identity, with both means over x near f).

The second term is of first order in g, and averages to zero over the offsets. So an error that
costs 0.01 dB in the mean can cost 0.1 dB where it is steep, in peaks about s wide. Every trial
gives a point of g at its own x, so both terms follow for all offsets from one smoothing.
"""

import math

import numpy as np

from cfo_model.iq import Flags, Reals
from cfo_tools.studies.tally import Outcome

_BINS = 3
"""In each standard deviation of the estimate."""
_MAX_BITS = 20
_LEAST_GAIN = 0.1
_LINE = 10.0
"""A harmonic with so many times the noise's power is real."""
_CLUSTER = 3.5
"""Events cluster where their count is so many standard errors above the mean."""


def spread(reference: Outcome) -> float:
    """The standard deviation of float's estimates, from their median so that no tail sways it."""
    errors = reference.error[~reference.failed]
    return 1.4826 * float(np.median(np.abs(errors - np.median(errors)))) if len(errors) else 0.0


def mse_peaks(
    offsets: Reals,
    fixed: Outcome,
    reference: Outcome,
    limit: float,
    ends: tuple[float, float],
    count: int,
) -> list[float]:
    """Up to `count` offsets within `ends` at which the MSE's loss seems greatest, the worst first.

    They are guesses, to be measured. Of peaks that repeat, only one is given.
    """
    good, sigma = ~fixed.failed & ~reference.failed, spread(reference)
    if not (sigma and good.any()):
        return []
    size = 1 << int(np.clip(math.ceil(math.log2(2 * limit * _BINS / sigma)), 4, _MAX_BITS))
    step = 2 * limit / size
    error = reference.error[good] / sigma
    moved = fixed.error[good] / sigma - error
    moved = np.clip(moved, *np.quantile(moved, [0.001, 0.999]))
    at_offset = np.rint(offsets[good] / step).astype(int) % size
    at_estimate = np.rint((offsets[good] + sigma * error) / step).astype(int) % size

    omega = 2 * np.pi * np.fft.rfftfreq(size, step / max(sigma, step))
    kernel = np.exp(-(omega**2) / 2)
    slope = _smoothed(at_estimate, moved, 2j * omega * kernel)
    profile = np.fft.irfft(slope + _smoothed(at_estimate, moved**2, kernel))
    # An impairment biases float, and the product of two biases is of first order too.
    profile += np.fft.irfft(_smoothed(at_offset, 2 * moved * error, kernel**64))
    likeness = np.fft.irfft(np.abs(slope) ** 4)  # An autocorrelation of the strong harmonics.
    alike = likeness > 0.6 * likeness[0]
    alike[np.arange(-2 * _BINS, 2 * _BINS + 1)] = True

    places = np.fft.fftfreq(size) * 2 * limit
    profile[(places < ends[0] - step / 2) | (places > ends[1] + step / 2)] = -np.inf
    peaks: list[float] = []
    while len(peaks) < count and np.isfinite(profile[top := int(profile.argmax())]):
        digits = math.ceil(-math.log10(step)) + 1
        peaks.append(float(np.clip(round(places[top], digits), *ends)))
        profile[np.roll(alike, top)] = -np.inf
    return peaks


def event_peak(offsets: Reals, ours: Flags, theirs: Flags) -> float | None:
    """An offset round which fixed point's extra events cluster, if they do.

    The offsets are also folded at 1 and 4 subcarriers, where a search over bins repeats.
    """
    excess, span = ours.astype(float) - theirs, float(np.ptp(offsets))
    best, peak = _CLUSTER, None
    for period in (each for each in (1.0, 4.0, span * 1.001) if 0 < each <= span * 1.001):
        for bins in (8, 64):
            index = ((offsets - offsets.min()) % period * bins / period).astype(int)
            counts, differing = np.bincount(index), np.bincount(index, excess**2)
            expected = counts * np.mean(excess**2)
            above = np.bincount(index, excess) - counts * excess.mean()
            scores = above / np.sqrt(np.maximum((differing + expected) / 2, 1))
            inside = offsets[(index == scores.argmax()) & (excess > 0)]
            if scores.max() > best and len(inside):
                best = scores.max()
                peak = float(
                    inside[np.argsort((inside - offsets.min()) % period)[len(inside) // 2]]
                )
    return peak


def _smoothed(places: np.ndarray, values: Reals, kernel: np.ndarray) -> np.ndarray:
    """The spectrum of the values' local mean, through a Wiener filter.

    A ripple that repeats 2^k times lies in the harmonics that 2^k divides. Each such set has its
    own gain, so that all the repeats of a ripple count towards one.
    """
    values = values - values.mean()
    spectrum = np.fft.rfft(np.bincount(places, values, 2 * len(kernel) - 2))
    power = np.abs(spectrum) ** 2 / max(float(values @ values), 1e-300)
    harmonic, weights = np.arange(len(kernel)), np.abs(kernel) ** 2
    group = np.frexp(harmonic & -harmonic)[1]
    mean = np.bincount(group, weights * power) / np.maximum(np.bincount(group, weights), 1e-300)
    signal = np.where(power > _LINE, np.maximum(power, mean[group]), mean[group])
    return spectrum * kernel * np.maximum(1 - 1 / np.maximum(signal, 1), _LEAST_GAIN)
