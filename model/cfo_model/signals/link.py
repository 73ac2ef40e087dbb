"""From the transmitter to the converter: the offset, the fading, the noise and the level."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Complexes, Reals
from cfo_model.signals.channels import Channel, Fading
from cfo_model.spec.errors import InputError, suggest


def draw_offsets(rng: np.random.Generator, count: int, cfo: ArrayLike, limit: float) -> Reals:
    """Offsets in subcarriers: the numbers given, or `uniform` or `integer[+X]` within ±limit.

    `LO:HI` is uniform between those, and `integer@LO:HI` is the whole offsets between them.
    """
    if isinstance(cfo, str):
        text = cfo.replace(" ", "").lower()
        if text == "uniform":
            return rng.uniform(-limit, limit, count)
        if ends := offset_ends(text):
            if not text.startswith("integer"):
                return rng.uniform(*ends, count)
            low, high = math.ceil(ends[0]), math.floor(ends[1])
            if low > high:
                raise InputError(f"no whole offset lies from {ends[0]:g} to {ends[1]:g}")
            return rng.integers(low, high, count, endpoint=True).astype(np.float64)
        if whole := re.fullmatch(r"integer([-+](?:\d+\.?\d*|\.\d+))?", text):
            fraction = float(whole[1] or 0)
            low, high = math.ceil(-limit - fraction), math.ceil(limit - fraction)
            return rng.integers(low, max(high, low + 1), count).astype(np.float64) + fraction
    try:
        offsets = np.asarray(cfo, float)
    except ValueError:
        offsets = np.array(np.nan)
    if not np.isfinite(offsets).all():
        raise InputError(
            f"{cfo!r} is not an offset; write a number of subcarriers, LOW:HIGH, uniform, "
            "integer or integer+0.5"
        )
    return np.broadcast_to(offsets, count).copy()


def offset_ends(cfo: str) -> tuple[float, float] | None:
    """The ends of `[integer@]LO:HI`, or None for any other text."""
    try:
        low, high = map(float, cfo.removeprefix("integer@").split(":"))
    except ValueError:
        return None
    return (low, high) if -math.inf < low <= high < math.inf else None


def fade(
    rng: np.random.Generator,
    sent: Complexes,
    channel: Channel,
    fading: Fading,
    links: tuple[int, int],
    measured: slice = slice(None),
) -> tuple[Complexes, Complexes]:
    """Rows of `sent` as each of (rows, antennas) links receives them, less the first `spread`.

    Also returns the paths' gains. With `unit` fading the `measured` samples keep their power.
    """
    if fading not in ("unit", "rayleigh"):
        raise InputError(f"there is no fading {fading}; {suggest(fading, ['unit', 'rayleigh'])}")
    gains = channel.draw(rng, links, sent.shape[-1] - channel.spread)
    received = channel.apply(sent[:, None], gains)
    if fading == "unit":
        wanted = energy(sent[:, None, channel.spread :][..., measured])
        scale = np.sqrt(wanted / np.maximum(energy(received[..., measured]), 1e-300))
        received *= scale[..., None]
        gains *= scale[..., None, None]
    return received, gains


def amplitudes(snr_db: ArrayLike, level: ArrayLike) -> tuple[Reals, Reals]:
    """The rms of the signal and of the noise, which together are at `level` dBFS."""
    snr_db, level = np.asarray(snr_db, float), np.asarray(level, float)
    if not ((np.abs(snr_db) <= 300) | (snr_db == np.inf)).all():
        raise InputError("an SNR must be a number of dB from -300 to 300")
    if not (np.abs(level) <= 200).all():
        raise InputError("a level must be a number of dBFS from -200 to 200")
    noise = 10 ** (-snr_db / 10)
    signal = 10 ** (level / 10) / (1 + noise)
    return np.sqrt(signal), np.sqrt(signal * noise)


def energy(samples: Complexes) -> Reals:
    """Σ|x|² along the last axis."""
    return np.vecdot(samples, samples).real
