"""A sample clock that runs fast or slow: band-limited interpolation between samples."""

from functools import cache

import numpy as np

from cfo_model.compiled import kernel
from cfo_model.iq import Complexes, Reals

MARGIN = 16
"""The samples that interpolation reads on either side."""
_PHASES = 2048


def interpolate(samples: Complexes, first: float, step: float, count: int) -> Complexes:
    """The signal at `first` + n·`step`, within -55 dB up to 0.43 cycles per sample."""
    if first < MARGIN or first + (count - 1) * step + MARGIN >= len(samples):
        raise ValueError(f"interpolation needs {MARGIN} more samples at either end")
    real, imag = (
        _filter(np.ascontiguousarray(part), _taps(), first, step, count)
        for part in (samples.real, samples.imag)
    )
    return real + 1j * imag


@cache
def _taps() -> Reals:
    offsets = np.arange(1 - MARGIN, MARGIN + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(6.5 * np.sqrt(1 - (offsets / MARGIN) ** 2)) / np.i0(6.5)
    return np.sinc(offsets) * window


@kernel(fastmath=True)
def _filter(values: Reals, taps: Reals, first: float, step: float, count: int) -> Reals:
    result = np.empty(count)
    for n in range(count):
        time = first + n * step
        row = taps[int((time - int(time)) * _PHASES + 0.5)]
        near = values[int(time) + 1 - MARGIN :]
        total = 0.0
        for tap in range(2 * MARGIN):
            total += row[tap] * near[tap]
        result[n] = total
    return result
