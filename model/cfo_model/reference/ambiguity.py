"""The cross-ambiguity function of Li et al., and the search for its best window of delays."""

from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Complexes, Ints, Reals


@dataclass(frozen=True, eq=False, kw_only=True)
class FloatPeak:
    """The best window for each row of samples. `offset` is in subcarriers."""

    offset: Reals
    window: Ints
    metric: Reals
    second_peak: Reals
    """The best metric at any other searched offset."""
    first: Ints
    """The window's earliest delay within `slack` times 3 dB of its strongest."""
    energy: Reals
    """The total power in whole bins at one delay, averaged over the delays."""
    beside: Reals
    """The same window's metric one bin below and one bin above, on the last axis."""

    @property
    def quality(self) -> Reals:
        """The best window's share of the energy."""
        return share(self.metric, self.energy)


def share(part: Reals, whole: Reals) -> Reals:
    """A ratio from 0 to 1, where 0/0 is 0."""
    return np.divide(part, np.maximum(part, whole), out=np.zeros(part.shape), where=part > 0)


def delayed(replica: Complexes, delays: int, length: int | None = None) -> Complexes:
    """x[n - τ] for n below `length`, a row for each τ. Negative indices count from the end."""
    return replica[(np.arange(length or len(replica)) - np.arange(delays)[:, None]) % len(replica)]


def surface(
    samples: Complexes, replica: Complexes, delays: int, *, grid: int | None = None
) -> tuple[Reals, Reals]:
    """|A(τ, k)|² of shape (..., delays, bins), and each bin's offset, in the FFT's usual order.

    Bin k is at k / `grid` cycles per sample. Offsets are in cycles per window.
    """
    length = samples.shape[-1]
    grid = grid or length
    products = samples[..., None, :] * delayed(replica, delays, length).conj()
    if grid < length:  # The bins are the short transform of the parts' sum.
        products = np.pad(products, [(0, 0)] * (products.ndim - 1) + [(0, -length % grid)])
        products = products.reshape(*products.shape[:-1], -(-length // grid), grid).sum(axis=-2)
    spectra = np.fft.fft(products, grid)
    offsets = ((np.arange(grid) + grid // 2) % grid - grid // 2) * length / grid
    return spectra.real**2 + spectra.imag**2, offsets


def window_sums(values: Reals, window: int) -> Reals:
    """Sums of `window` neighbours along the second axis."""
    running = values.cumsum(axis=1)
    sums = running[:, window - 1 :].copy()
    sums[:, 1:] -= running[:, :-window]
    return sums


def search(
    samples: Complexes,
    replica: Complexes,
    *,
    delays: int,
    window: int,
    step: int = 1,
    pad: int = 1,
    grid: int | None = None,
    within: float | None = None,
    slack: int = 1,
) -> FloatPeak:
    """Maximise M(k, v) over offsets up to ±`within`, for samples of shape (count, N).

    With the shape (count, antennas, N), the antennas' powers are added.
    """
    grid = grid or samples.shape[-1] * pad // step
    power, offsets = surface(samples, replica, delays, grid=grid)
    if samples.ndim == 3:
        power = power.sum(axis=1)
    metrics, each = window_sums(power, window), np.arange(len(samples))
    by_bin = metrics.max(axis=1)
    if within is not None:
        by_bin[:, np.abs(offsets) > max(within, offsets[1] * (within > 0)) + 1e-9] = -1.0
    bins = by_bin.argmax(axis=-1)
    windows = metrics[each, :, bins].argmax(axis=-1)
    by_bin[each, bins] = 0.0
    paths = power[each[:, None], windows[:, None] + np.arange(window), bins[:, None]]
    return FloatPeak(
        offset=offsets[bins],
        window=windows,
        metric=metrics[each, windows, bins],
        second_peak=by_bin.max(axis=-1),
        first=windows + (2**slack * paths >= paths.max(axis=-1, keepdims=True)).argmax(axis=-1),
        energy=power.sum(axis=(1, 2)) / (delays * pad),
        beside=metrics[each[:, None], windows[:, None], (bins[:, None] + [-1, 1]) % len(offsets)],
    )
