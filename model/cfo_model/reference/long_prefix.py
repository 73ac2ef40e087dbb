"""Li and Ng's canceller: several users' known offsets removed at once, by a long cyclic prefix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Complexes
from cfo_model.spec.errors import InputError


@dataclass(frozen=True, eq=False)
class Cancelled:
    """What is left of each symbol when the offsets are gone."""

    samples: Complexes
    """The sum of the users as their channels deliver them, shaped (..., N)."""
    noise_gain: float
    """The power of white noise after the canceller, over its power before."""


def cancel_offsets(
    received: ArrayLike,
    offsets: ArrayLike,
    fft_size: int,
    *,
    copies: int | None = None,
    delay: int = 0,
) -> Cancelled:
    """Remove each user's offset, in subcarriers, from the sum of the users.

    The last axis of `received` is a prefix and then the symbol, on whose first sample the
    offsets' phases count as zero. The prefix holds further `copies` - 1 of the symbol, in which
    each user is rotated by another angle, and some mix of the copies undoes every rotation at once.
    By default there is a copy for each user; more lower the noise gain. `delay` is that of the
    latest path of any user.

    Raises InputError if the prefix is too short, or if no mix exists: two offsets are a whole
    number of subcarriers apart, or there are fewer copies than different offsets.
    """
    samples, cfo = np.atleast_1d(np.asarray(received, complex)), np.ravel(offsets).astype(float)
    copies = len(cfo) if copies is None else copies
    if not (len(cfo) and np.isfinite(cfo).all() and np.isfinite(samples).all()):
        raise InputError("the canceller needs finite samples, and a finite offset for each user")
    if min(copies, fft_size) < 1 or delay < 0:
        raise InputError("copies and fft_size must be at least 1, and delay at least 0")
    prefix, needed = samples.shape[-1] - fft_size, (copies - 1) * fft_size + delay
    if prefix < needed:
        raise InputError(
            f"{copies} copies and a delay of {delay} need a prefix of {needed}, not {prefix}"
        )
    if copies < (different := len(set(cfo))):
        raise InputError(f"{different} different offsets need as many copies, not {copies}")

    turns = np.exp(-2j * np.pi * np.outer(cfo, np.arange(copies)))
    wanted = np.exp(-2j * np.pi * np.outer(cfo, np.arange(fft_size)) / fft_size)
    weights = np.linalg.pinv(turns, 1e-10) @ wanted
    if np.abs(turns @ weights - wanted).max() > 1e-6:
        raise InputError(
            f"the offsets {cfo.tolist()} cannot be removed: two are a whole number of "
            "subcarriers apart, so their phase advances are equal"
        )
    places = prefix + np.arange(fft_size) - fft_size * np.arange(copies)[:, None]
    gain = (np.abs(weights) ** 2).sum(axis=0).mean()
    return Cancelled((samples[..., places] * weights).sum(axis=-2), float(gain))
