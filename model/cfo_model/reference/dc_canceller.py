"""The DC canceller in float."""

import numpy as np

from cfo_model.iq import Complexes

_BLOCK, _MEMORY = 16, 4096


def running_mean(samples: Complexes) -> Complexes:
    """The mean that is subtracted from each sample of a stream of shape (n, antennas)."""
    from scipy.signal import lfilter

    count, settled, weight = len(samples) // _BLOCK, _MEMORY // _BLOCK, _BLOCK / _MEMORY
    blocks = samples[: count * _BLOCK].reshape(count, _BLOCK, samples.shape[1]).mean(axis=1)
    means = np.zeros((count + 2, samples.shape[1]), complex)
    for first in range(min(count, settled)):
        means[first + 2] = blocks[: 1 << (first + 1).bit_length() - 1].mean(axis=0)
    if count > settled:
        state = (1 - weight) * means[settled + 1 : settled + 2]
        means[settled + 2 :] = lfilter([weight], [1, weight - 1], blocks[settled:], 0, state)[0]
    return means.repeat(_BLOCK, axis=0)[: len(samples)]
