"""Signals that a detector must not take for a burst, shaped (length, 1) at `level` dBFS."""

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.signals.channels import gaussian


def white_noise(rng: np.random.Generator, length: int, level: float = -15.0) -> Complexes:
    """Circular Gaussian noise."""
    return 10 ** (level / 20) * gaussian(rng, (length, 1))


def tone(length: int, frequency: float, level: float = -15.0) -> Complexes:
    """A steady carrier of `frequency` cycles per sample; DC if that is zero."""
    return _carrier(frequency * np.arange(length), level)


def gfsk(
    rng: np.random.Generator,
    length: int,
    frequency: float = 0.0,
    level: float = -15.0,
    *,
    samples_per_bit: int = 20,
    index: float = 0.32,
) -> Complexes:
    """Random bits on a carrier, with BT = 0.5. The defaults are Bluetooth's, seen at 20 MS/s."""
    bits = rng.choice([-1.0, 1.0], length // samples_per_bit + 4).repeat(samples_per_bit)
    time = np.arange(-samples_per_bit, samples_per_bit + 1) / samples_per_bit
    pulse = np.exp(-0.5 * (np.pi * time) ** 2 / np.log(2))
    smoothed = np.convolve(bits, pulse / pulse.sum(), "valid")[:length]
    return _carrier(np.cumsum(frequency + smoothed * index / (2 * samples_per_bit)), level)


def _carrier(turns: np.ndarray, level: float) -> Complexes:
    return 10 ** (level / 20) * np.exp(2j * np.pi * turns)[:, None]
