"""Training symbols of the standards, by subcarrier: lowest first, with DC at `len // 2`."""

import numpy as np
from numpy.typing import NDArray


def wifi_short() -> NDArray[np.complex128]:
    """The short training field of IEEE 802.11a, which g, n and later ones also send."""
    tones = np.zeros(53, complex)
    tones[2::4] = _signs("+-+--+0--++++") * (1 + 1j)
    return tones


def wifi_long() -> NDArray[np.complex128]:
    """The long training symbol of IEEE 802.11a."""
    return _signs("++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++")


def lte_pss(n_id2: int) -> NDArray[np.complex128]:
    """LTE's primary synchronisation signal: a Zadoff-Chu sequence of 63 that leaves DC empty."""
    n, root = np.arange(63), (25, 29, 34)[n_id2]
    return np.exp(-1j * np.pi * root * n * (n + 1) / 63) * (n != 31)


def nr_pss(n_id2: int) -> NDArray[np.complex128]:
    """NR's primary synchronisation signal: an m-sequence, with its block's centre at DC."""
    bits = [0, 1, 1, 0, 1, 1, 1]
    while len(bits) < 127:
        bits.append(bits[-3] ^ bits[-7])
    return np.append(1 - 2 * np.roll(bits, -43 * n_id2), 0).astype(complex)


def _signs(text: str) -> NDArray[np.complex128]:
    return np.array(["-0+".index(sign) - 1 for sign in text], complex)
