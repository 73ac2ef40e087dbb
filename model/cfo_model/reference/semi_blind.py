"""Each user's offset and channel in an uplink, after Zeng, Leyman and Ng. Reconstructed.

The data blocks give the channels up to a mix of the users, and the pilots of block 0 then give
the offsets and the mix.
"""

from itertools import permutations

import numpy as np

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.signals.transmitter import modulate, qpsk
from cfo_model.spec.kinds.semi_blind import SemiBlindPlan


def estimate(frames: Complexes, plan: SemiBlindPlan, coarse: Reals | None = None) -> FloatEstimate:
    """`cfo` is shaped (frames, users)."""
    cfo = np.array([separate(frame, plan)[0] for frame in frames]).reshape(-1, plan.users)
    return FloatEstimate(cfo=cfo, start=np.zeros(len(frames), np.int64))


def separate(frame: Complexes, plan: SemiBlindPlan) -> tuple[Reals, Complexes]:
    """The offsets, and the taps shaped (users, antennas, taps), from a (length, antennas) frame."""
    size, users, antennas = plan.fft_size, plan.users, frame.shape[1]
    blocks = frame.reshape(plan.blocks, -1)
    mixed_taps = _mixed_taps(blocks, plan, antennas)

    convolution = np.zeros((blocks.shape[1], size, users), complex)
    for n in range(size):
        convolution[n * antennas :][: len(mixed_taps), n] = mixed_taps
    equalised = np.linalg.lstsq(convolution.reshape(-1, size * users), blocks[0])[0]
    equalised = equalised.reshape(size, users)

    advance = np.linalg.lstsq(equalised[: -plan.period], equalised[plan.period :])[0]
    found = size * np.angle(np.linalg.eigvals(advance)) / (2 * np.pi * plan.period)
    basis = np.linalg.qr(equalised)[0].conj()
    cfo = max(
        map(np.array, permutations(found)),
        key=lambda order: np.linalg.norm(plan.pilots * _turns(order, size, size) @ basis),
    )

    mix = np.linalg.lstsq((plan.pilots * _turns(cfo, size, size)).T, equalised)[0]
    taps = (mixed_taps @ mix.T).reshape(plan.taps, antennas, users).T
    return cfo, taps * _turns(-cfo, plan.taps, size)[:, None]


def bursts(plan: SemiBlindPlan, rng: np.random.Generator, count: int) -> Complexes:
    """`count` rows, which take the users in turn: the pilots, then blocks of QPSK."""
    blocks = modulate(qpsk(rng, (count, plan.blocks, 1, plan.fft_size)), prefix=0)
    blocks[:, 0] = plan.pilots[np.arange(count) % plan.users]
    return np.pad(blocks, [(0, 0), (0, 0), (0, plan.taps - 1)]).reshape(count, plan.frame.length)


def _mixed_taps(blocks: Complexes, plan: SemiBlindPlan, antennas: int) -> Complexes:
    """The taps whose every shift is most nearly orthogonal to the noise subspace."""
    noise = np.linalg.eigh(blocks.T @ blocks.conj())[1][:, : -plan.users * plan.fft_size]
    shifts = [noise[n * antennas :][: plan.taps * antennas] for n in range(plan.fft_size)]
    stacked = np.hstack(shifts)
    return np.linalg.eigh(stacked @ stacked.conj().T)[1][:, : plan.users]


def _turns(cfo: Reals, length: int, size: int) -> Complexes:
    return np.exp(2j * np.pi * np.outer(cfo, np.arange(length)) / size)


REFERENCE = Reference(estimate, bursts=bursts)
