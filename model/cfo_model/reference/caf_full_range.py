"""`caf-full-range` in float: a search of half bins, a parabola, and two Gauss-Newton steps."""

import numpy as np

from cfo_model.estimate import FloatEstimate, wrapped
from cfo_model.iq import Complexes, Ints, Reals
from cfo_model.reference import Reference
from cfo_model.reference.ambiguity import FloatPeak, delayed, window_sums
from cfo_model.reference.caf import best_window
from cfo_model.spec.kinds.caf_full_range import FullRangePlan

STEPS = 2


def estimate(frames: Complexes, plan: FullRangePlan, coarse: Reals | None = None) -> FloatEstimate:
    """The offset at which the best window of delays holds the most power."""
    cfo, window, peak = _climb(frames[..., 0], plan)
    return FloatEstimate(
        cfo=wrapped(cfo, plan.fft_size / 2),
        start=plan.frame.starts[0] + (peak.first if plan.search.first else window),
        quality=peak.quality,
    )


def bound(plan: FullRangePlan, snr: float, received: Complexes | None = None) -> float:
    """The Cramér-Rao bound with L unknown taps, averaged over noiseless frames at unit power.

    It is N²/(8π²·snr·‖u⊥‖²), where u[n] = n·s[n] and ⊥ takes off the window's replicas.
    """
    samples = plan.symbol[None] if received is None else received[..., 0]
    cfo, windows, _ = _climb(samples, plan)
    ramps = np.arange(plan.fft_size) * _derotated(samples, cfo)
    replicas, free = delayed(plan.symbol, plan.delays), np.sum(np.abs(ramps) ** 2, axis=-1)
    for window in np.unique(windows):
        basis = np.linalg.qr(replicas[window : window + plan.taps].T).Q
        free[windows == window] -= np.sum(np.abs(ramps[windows == window] @ basis.conj()) ** 2, -1)
    return float(np.mean(plan.fft_size**2 / (8 * np.pi**2 * snr * free)))


def _climb(samples: Complexes, plan: FullRangePlan) -> tuple[Reals, Ints, FloatPeak]:
    size, each = plan.fft_size, np.arange(len(samples))
    peak = best_window(samples, plan, pad=2)
    below, above = peak.beside.T
    vertex = _over(above - below, 2 * (2 * peak.metric - above - below))
    cfo = peak.offset + np.clip(vertex, -1, 1) / 2

    replicas, centred = delayed(plan.symbol, plan.delays).conj().T, np.arange(size) - (size - 1) / 2
    for _ in range(STEPS):
        turned = _derotated(samples, cfo)
        a, b = turned @ replicas, (centred * turned) @ replicas
        powers = window_sums(np.abs(a) ** 2, plan.taps)
        slopes = window_sums((a.conj() * b).imag, plan.taps)
        window = powers.argmax(axis=-1)
        gain = 6 * size / (np.pi * (size**2 - 1))
        cfo = cfo + gain * _over(slopes[each, window], powers[each, window])
    return cfo, window, peak


def _derotated(samples: Complexes, cfo: Reals) -> Complexes:
    size = samples.shape[-1]
    return samples * np.exp(-2j * np.pi / size * cfo[:, None] * np.arange(size))


def _over(numerator: Reals, denominator: Reals) -> Reals:
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


REFERENCE = Reference(estimate, bound=bound)
