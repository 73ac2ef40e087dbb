"""How far a search can go before an ambiguity sidelobe passes for the true peak."""

from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.reference.ambiguity import surface, window_sums
from cfo_model.spec.errors import counted

UNSAFE = 0.5
"""A sidelobe with this share of the true peak's power can win in noise or echoes."""


@dataclass(frozen=True, order=True)
class Sidelobe:
    """`offset` is in cycles per sample, and `delay` in samples, both from the true peak."""

    offset: float
    level: float
    delay: int

    def describe(self, fft_size: int) -> str:
        cause = "as a chirp does" if self.level > 0.8 else f"at {10 * np.log10(self.level):.1f} dB"
        return (
            f"the known symbol matches itself {self.offset * fft_size:.3g} subcarriers and "
            f"{counted(abs(self.delay), 'sample')} away, {cause}, so a delay looks like an offset"
        )


def nearest_unsafe(sidelobes: list[Sidelobe], level: float = UNSAFE) -> Sidelobe | None:
    strong = (each for each in sidelobes if each.level > level)
    return min(strong, key=lambda each: (each.offset, -each.level), default=None)


def find_sidelobes(
    samples: Complexes,
    replica: Complexes,
    *,
    at: int,
    length: int,
    delays: int,
    taps: int,
    grid: int,
) -> list[Sidelobe]:
    """The offsets of a search's grid that get a quarter of the true peak's power or more.

    The search reads `length` samples, which begin at `at` if the delay is 0. It is tried with the
    true peak at a quarter of the delays, and between two samples at three quarters.
    """
    padded = np.pad(samples, (delays, length))
    half_late = np.fft.ifft(np.fft.fft(padded) * np.exp(-1j * np.pi * np.fft.fftfreq(len(padded))))
    offsets, found = np.abs(np.fft.fftfreq(grid)), []
    for signal, true in ((padded, delays // 4), (half_late, 3 * delays // 4)):
        power, _ = surface(
            signal[None, delays + at - true :][:, :length], replica, delays, grid=grid
        )
        metric = window_sums(power, taps)[0].max(axis=0)
        for place in np.flatnonzero(metric > metric[0] / 4)[1:]:
            level, delay = metric[place] / metric[0], power[0, :, place].argmax() - true
            found.append(Sidelobe(float(offsets[place]), float(level), int(delay)))
    return found
