"""What a design's transmitter sends: its burst, then OFDM data."""

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.reference import reference_of
from cfo_model.spec.design import Design


def transmit(design: Design, rng: np.random.Generator, count: int, length: int) -> Complexes:
    """`count` bursts, each filled up to `length` samples with data, at unit power.

    Where all are the same, there is only one row.
    """
    plan, reference = design.estimator_plan, reference_of(design)
    if reference.bursts:
        bursts = reference.bursts(plan, rng, count)
        bursts = bursts if bursts.strides[0] else bursts[:1]
    else:
        bursts = plan.burst.samples[None]
    missing = length - bursts.shape[1]
    if missing <= 0:
        return bursts
    size, prefix = design.signal.fft_size, design.signal.prefix
    data = qpsk_data(rng, (count, -(-missing // (size + prefix))), size, prefix)
    return np.hstack([np.broadcast_to(bursts, (count, bursts.shape[1])), data[:, :missing]])


def qpsk_data(
    rng: np.random.Generator, shape: tuple[int, int], size: int, prefix: int
) -> Complexes:
    """Rows of random OFDM symbols that fill 13/16 of the band and leave DC empty."""
    carriers = np.abs(np.fft.fftfreq(size))
    used = (carriers > 0) & (carriers <= 13 / 32)
    return modulate(qpsk(rng, (*shape, size)) * (used / np.sqrt(used.mean())), prefix)


def qpsk(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Random points of unit power."""
    return np.exp(0.5j * np.pi * (np.arange(4) + 0.5))[rng.integers(4, size=shape)]


def modulate(carriers: Complexes, prefix: int) -> Complexes:
    """Symbols (..., symbols, N) by subcarrier, as samples of the same power with prefixes."""
    size = carriers.shape[-1]
    symbols = np.fft.ifft(carriers, norm="ortho")[..., np.arange(-prefix, size) % size]
    return symbols.reshape(*carriers.shape[:-2], carriers.shape[-2] * (size + prefix))
