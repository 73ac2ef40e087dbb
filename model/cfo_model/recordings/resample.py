"""Changing the sample rate by a ratio of whole numbers, at any place in a file."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.spec.errors import InputError

MAX_RATIO = 256
MAX_TERM = 16384
TOLERANCE = 1e-7
"""Rates that differ by less than this share are the same."""

_REACH = 32
"""The filter's half length, in samples of the lower rate."""
_KAISER = 8.0


def rate_ratio(old: float, new: float) -> Fraction:
    """New samples for each old one."""
    if not 1 / MAX_RATIO <= new / old <= MAX_RATIO:
        raise InputError(f"{old:g} and {new:g} samples per second differ by over {MAX_RATIO} times")
    ratio = Fraction(min(new, old) / max(new, old)).limit_denominator(MAX_TERM)
    ratio = ratio if new <= old else 1 / ratio
    if abs(ratio * old / new - 1) > TOLERANCE:
        raise InputError(
            f"{old:.10g} and {new:.10g} samples per second are in no ratio of whole numbers up to "
            f"{MAX_TERM}; round the recording's with --rate"
        )
    return ratio


def resampled(
    read: Callable[[int, int], Complexes], length: int, ratio: Fraction
) -> Callable[[int, int], Complexes]:
    """A reader at the new rate, with no delay. The values do not depend on the spans asked for."""
    from scipy.signal import firwin, resample_poly

    up, down = ratio.numerator, ratio.denominator
    half = _REACH * max(up, down)
    taps = firwin(2 * half + 1, 1 / max(up, down), window=("kaiser", _KAISER))

    def read_new(first: int, end: int) -> Complexes:
        # Old sample k * down falls exactly on new sample k * up.
        k = max((first * down - half) // (up * down), 0)
        old = read(k * down, min((end * down + half) // up + 1, length))
        new = resample_poly(old, up, down, axis=0, window=taps)
        return np.ascontiguousarray(new[first - k * up : end - k * up])

    return read_new
