"""To and from fxpmath's `Fxp`."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import IQ, Ints
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format

_FAR_BEYOND = 8
"""Values above this are in other units, and not an overdriven signal."""

_MANY_CLIPPED = 0.01


def to_fxp(values: Ints | IQ, format: Format) -> Any:
    """Raw integers as an `Fxp` of that format."""
    return format.fxp(values.re + 1j * values.im if isinstance(values, IQ) else values)


def to_samples(samples: IQ | ArrayLike, format: Format, antennas: int) -> IQ:
    """Raw samples of shape (n, antennas), from `IQ`, an `Fxp` or complex values within ±1."""
    if not isinstance(samples, IQ):
        values = np.asarray(samples.get_val() if hasattr(samples, "get_val") else samples)
        if values.size and not np.iscomplexobj(values):
            raise InputError(f"samples must be complex, or IQ for raw integers, not {values.dtype}")
        if not np.isfinite(values).all():
            raise InputError(f"sample {np.argwhere(~np.isfinite(values))[0, 0]} is not finite")
        _check_level(values, format)
        samples = IQ.quantize(values, format)
    elif samples.re.dtype != np.int64 or samples.im.dtype != np.int64:
        samples = samples.map(lambda part: part.astype(np.int64, casting="same_kind"))
    if len(samples.shape) == 1 and antennas == 1:
        samples = samples.reshape(len(samples), 1)
    if samples.shape[1:] != (antennas,):
        raise InputError(f"samples must have the shape (n, {antennas}), not {samples.shape}")
    for part in (samples.re, samples.im):
        if part.size and not format.min <= part.min() <= part.max() <= format.max:
            raise InputError(f"raw samples from {part.min()} to {part.max()} do not fit {format}")
    return samples


def _check_level(values: np.ndarray, format: Format) -> None:
    """Refuse ADC counts, and report heavy clipping, which `overflow` does not show."""
    sizes = np.maximum(np.abs(values.real), np.abs(values.imag))
    if (peak := sizes.max(initial=0)) > _FAR_BEYOND:
        raise InputError(
            f"samples reach {peak:g}, and full scale is ±1; divide ADC counts by "
            f"{2**format.fraction}, or pass them as IQ or as an Fxp of {format}"
        )
    if peak > 1 and np.mean(sizes > 1) > _MANY_CLIPPED:
        warnings.warn(f"over {_MANY_CLIPPED:.0%} of the samples were clipped to ±1", stacklevel=4)
