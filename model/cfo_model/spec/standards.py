"""Training symbols of the standards, by subcarrier: lowest first, with DC at `len // 2`."""

from collections.abc import Sequence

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


def wifi_40(tones: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A legacy field in a 40 MHz channel: once in each half, and turned by 90° in the upper."""
    return np.concatenate([tones, np.zeros(64 - len(tones)), 1j * tones])


def gnuradio_sync_words() -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """The default sync words of GNU Radio's `ofdm_tx`, for 64 subcarriers.

    Its generator draws the signs from numpy's `RandomState(42)`, in the order of the FFT's bins.
    """
    return (
        _signs("0+0-0+0-0-0-0+0-0+0-0-0-0-0+0-0+0+0+0-0+0+0+0-0+0+0+0"),
        _signs("----++---+-+++++-----+--+-0+-+++-+++-++++-+---+-+----"),
    )


def lte_pss(n_id2: int) -> NDArray[np.complex128]:
    """LTE's primary synchronisation signal: a Zadoff-Chu sequence of 63 that leaves DC empty."""
    n, root = np.arange(63), (25, 29, 34)[n_id2]
    return np.exp(-1j * np.pi * root * n * (n + 1) / 63) * (n != 31)


def nr_pss(n_id2: int) -> NDArray[np.complex128]:
    """NR's primary synchronisation signal: an m-sequence, with its block's centre at DC."""
    values = m_sequence((0, 4), (0, 1, 1, 0, 1, 1, 1))
    return np.append(np.roll(values, -43 * n_id2), 0).astype(complex)


def lte_sss(cell_id: int, subframe: int) -> NDArray[np.complex128]:
    """LTE's secondary synchronisation signal in subframe 0 or 5 (3GPP TS 36.211, 6.11.2)."""
    n_id1, n_id2 = divmod(cell_id, 3)
    a, b = lte_sss_shifts(n_id1)[:: {0: 1, 5: -1}[subframe]]
    s, c, z = LTE_SSS_SEQUENCES
    even = np.roll(s, -a) * np.roll(c, -n_id2)
    odd = np.roll(s, -b) * np.roll(c, -n_id2 - 3) * np.roll(z, -(a % 8))
    return np.insert(np.column_stack([even, odd]).ravel(), 31, 0).astype(complex)


def lte_sss_shifts(n_id1: int) -> tuple[int, int]:
    """The cyclic shifts m₀ and m₁ that identify a cell group."""
    q = n_id1 // 30
    q = (n_id1 + q * (q + 1) // 2) // 30
    m = n_id1 + q * (q + 1) // 2
    return m % 31, (m % 31 + m // 31 + 1) % 31


def nr_sss(cell_id: int) -> NDArray[np.complex128]:
    """NR's secondary synchronisation signal (3GPP TS 38.211, 7.4.2.3), laid out as `nr_pss`."""
    n_id1, n_id2 = divmod(cell_id, 3)
    x0, x1 = NR_SSS_SEQUENCES
    values = np.roll(x0, -15 * (n_id1 // 112) - 5 * n_id2) * np.roll(x1, -(n_id1 % 112))
    return np.append(values, 0).astype(complex)


def dab_reference() -> NDArray[np.complex128]:
    """The phase reference symbol of DAB's mode I (ETSI EN 300 401, 14.3.2)."""
    h = ["0200001120002211", "0323013021232330", "0002021322022013", "0121033223212132"]
    rows = "0123" * 6 + "0321" * 6
    shifts = "120132232123123322211312" + "311122102233021333303011"
    quarters = [
        int(digit) + int(shift)
        for row, shift in zip(rows, shifts, strict=True)
        for digit in h[int(row)] * 2
    ]
    return np.insert(np.array([1, 1j, -1, -1j])[np.mod(quarters, 4)], 768, 0)


def dvbt_pilots(fft_size: int) -> tuple[int, ...]:
    """DVB-T's continual pilots in the 2K or 8K mode, counted from DC (ETSI EN 300 744, 4.5.4)."""
    repeats = {2048: 1, 8192: 4}[fft_size]
    carriers = {1704 * repeat + pilot for repeat in range(repeats) for pilot in _DVBT_PILOTS}
    return tuple(carrier - 852 * repeats for carrier in sorted(carriers))


def m_sequence(taps: Sequence[int], state: Sequence[int]) -> NDArray[np.int64]:
    """One period of 1 - 2x, where x starts with `state` and x[i + order] = Σ x[i + tap] mod 2."""
    bits = list(state)
    for i in range(2 ** len(state) - 1 - len(state)):
        bits.append(sum(bits[i + tap] for tap in taps) % 2)
    return 1 - 2 * np.array(bits, np.int64)


LTE_SSS_SEQUENCES = tuple(
    m_sequence(taps, (0, 0, 0, 0, 1)) for taps in [(0, 2), (0, 3), (0, 1, 2, 4)]
)
"""s, c and z."""
NR_SSS_SEQUENCES = tuple(m_sequence(taps, (1, 0, 0, 0, 0, 0, 0)) for taps in [(0, 4), (0, 1)])
"""x₀ and x₁."""

_DVBT_PILOTS = (
    0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 531, 618, 636, 714,
    759, 765, 780, 804, 873, 888, 918, 939, 942, 969, 984, 1050, 1101, 1107, 1110, 1137, 1140,
    1146, 1206, 1269, 1323, 1377, 1491, 1683, 1704,
)  # fmt: skip


def _signs(text: str) -> NDArray[np.complex128]:
    return np.array(["-0+".index(sign) - 1 for sign in text], complex)
