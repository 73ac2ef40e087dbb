"""What makes a training symbol good: a low peak, and no strong ambiguity sidelobes."""

from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Complexes, Ints, Reals
from cfo_model.reference.ambiguity import surface, window_sums

OVERSAMPLING = 4
SIDELOBE_DB = -3.0
"""Noise or a second path can make a sidelobe win that is this close to the true peak."""

MAX_SEARCHED_PILOTS = 12


@dataclass(frozen=True)
class Sidelobe:
    """A false peak, `offset` subcarriers and `delay` samples from the true one."""

    offset: int
    delay: int
    level_db: float


@dataclass(frozen=True, eq=False)
class Ambiguity:
    """|A(τ, k)|² against its peak, by delay and offset, and the search's metric by offset."""

    delays: Ints
    offsets: Ints
    power: Reals
    metric: Reals

    def sidelobes(self) -> list[Sidelobe]:
        """Every offset but the true one, the strongest first."""
        levels, delays = decibels(self.metric).round(2), self.delays[self.power.argmax(axis=0)]
        order = np.lexsort((np.abs(self.offsets), -levels))
        return [
            Sidelobe(int(self.offsets[k]), int(delays[k]), float(levels[k]))
            for k in order
            if self.offsets[k]
        ]


def ambiguity(symbol: Complexes, delays: int, taps: int = 1) -> Ambiguity:
    """What a search of `delays` timings can meet, wherever among them the symbol arrives.

    The metric is the search's own: the best sum over `taps` neighbouring delays.
    """
    side = min(delays - 1, len(symbol) // 2)
    power, bins = surface(np.roll(symbol, side), symbol, 2 * side + 1)
    power, offsets = np.fft.fftshift(power, axes=1), np.fft.fftshift(bins).round().astype(int)
    metric = window_sums(power[None], min(taps, len(power)))[0].max(axis=0)
    return Ambiguity(
        np.arange(-side, side + 1), offsets, power / power.max(), metric / metric[offsets == 0]
    )


def envelope(samples: Complexes, *, centred: bool = True) -> Complexes:
    """The periodic signal between its samples, along the last axis.

    A converter puts the upper half of the bins below DC. Without `centred` they stay above it.
    """
    spectrum = np.fft.fft(samples)
    spectrum = np.fft.fftshift(spectrum, axes=-1) if centred else spectrum
    return OVERSAMPLING * np.fft.ifft(spectrum, OVERSAMPLING * samples.shape[-1])


def papr_db(samples: Complexes) -> Reals:
    """The ratio of the peak power to the mean, along the last axis."""
    power = np.abs(samples) ** 2
    return decibels(power.max(axis=-1) / power.mean(axis=-1))


def sign_search(symbol: Complexes, pilots: tuple[int, ...], *, centred: bool) -> Reals:
    """The PAPR of a two-comb symbol for each `sign_index`: Jiang, Gao and You's equation 10."""
    weak, count = np.fft.fft(symbol), len(pilots)
    strong = np.zeros((count, len(symbol)))
    strong[np.arange(count), pilots], weak[list(pilots)] = np.abs(weak[list(pilots)]), 0
    base, tones = (envelope(np.fft.ifft(part), centred=centred) for part in (weak, strong))
    signs = 1 - 2 * (np.arange(1 << count)[:, None] >> np.arange(count)[::-1] & 1)
    chunks = np.split(signs, range(64, len(signs), 64))
    return np.concatenate([papr_db(base + chunk @ tones) for chunk in chunks]).round(6)


def decibels(power: Reals) -> Reals:
    """With a floor at -120 dB."""
    return 10 * np.log10(np.maximum(power, 1e-12))
