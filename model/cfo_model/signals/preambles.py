"""Seeded random preambles in the shapes that modems use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.signals.transmitter import qpsk
from cfo_model.spec.kinds.preamble_keys import MAX_PERIOD, MAX_REPEATS


@dataclass(frozen=True)
class _Source:
    """Makes the parts of a preamble, each at unit power."""

    rng: np.random.Generator
    size: int
    prefix: int
    band: float

    def block(self, size: int, every: int = 1, first: int = 0) -> Complexes:
        """QPSK on every so many subcarriers of the band, with DC empty."""
        carriers = np.rint(np.fft.fftfreq(size) * size)
        used = (carriers != 0) & (np.abs(carriers) <= self.band * size / 2)
        samples = np.fft.ifft(qpsk(self.rng, (size,)) * (used & (carriers % every == first)))
        return samples / np.sqrt(np.mean(np.abs(samples) ** 2))

    def symbol(self, every: int = 1, first: int = 0, copies: int = 1) -> Complexes:
        places = np.arange(-copies * self.prefix, copies * self.size)
        return self.block(self.size, every, first)[places % self.size]

    def period(self) -> int:
        return int(self.rng.integers(max(self.size // 5, 17), min(self.size * 3 // 2, MAX_PERIOD)))

    def repeats(self, block: Complexes) -> Complexes:
        most = (MAX_REPEATS - self.size - self.prefix) // len(block)
        return np.tile(block, min(max(int(self.rng.integers(2, 7)), 128 // len(block)), most))

    def signed(self) -> Complexes:
        signs = self.rng.choice([-1, 1], int(self.rng.integers(3, 11)))
        signs[self.rng.integers(1, len(signs))] = -signs[0]
        return np.kron(signs, self.block(max(self.size // int(self.rng.choice([2, 4])), 16)))

    def chirp(self) -> Complexes:
        length = self.period() | 1
        n, roots = np.arange(length), [u for u in range(1, length) if np.gcd(u, length) == 1]
        return np.exp(-1j * np.pi * self.rng.choice(roots) * n * (n + 1) / length)

    def comb(self) -> Complexes:
        every = int(self.rng.choice([3, 3, 4]))
        return self.symbol(every, int(self.rng.integers(every)))


SHAPES: dict[str, Callable[[_Source], list[Complexes]]] = {
    "odd subcarriers": lambda s: [s.symbol(2, 1), s.symbol()],
    "short and long fields": lambda s: [s.symbol(4, copies=2), s.symbol(copies=2)],
    "quarters, then halves": lambda s: [s.symbol(4), s.symbol(2)],
    "any period": lambda s: [s.repeats(s.block(s.period())), s.symbol()],
    "Zadoff-Chu repeats": lambda s: [s.repeats(s.chirp()), s.symbol()],
    "any signs": lambda s: [s.signed(), s.symbol()],
    "one comb": lambda s: [s.comb()],
    "repeats last": lambda s: [s.symbol(), s.repeats(s.block(s.period()))],
    "one symbol": lambda s: [s.symbol()],
    "two symbols": lambda s: [s.symbol(), s.symbol()],
}


def random_preamble(shape: str, seed: int, size: int, prefix: int, band: float = 0.82) -> Complexes:
    """One of `SHAPES`, as sent. Its symbols fill the share `band` of their `size` subcarriers."""
    rng = np.random.default_rng([seed, size])  # Data from the same seed must not copy it.
    return np.concatenate(SHAPES[shape](_Source(rng, size, prefix, band)))
