"""Multipath channels: named and written delay profiles, Rayleigh taps and Jakes fading."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.spec.errors import InputError, suggest

Fading = Literal["unit", "rayleigh"]
"""`unit` scales each draw to unit received power; `rayleigh` leaves only the mean at one."""

PROFILES: dict[str, tuple[Sequence[int], Sequence[float]]] = {
    "awgn": ([0], [0]),
    "ra6": (range(6), [0, -4, -8, -12, -16, -20]),
    "va": ([0, 3, 7, 11, 17, 25], [0, -1, -9, -10, -15, -20]),
    "tu6": ([0, 2, 6, 16, 24, 50], [-3, 0, -2, -6, -8, -10]),
    "kang4": ([0, 2, 4, 6], [-7.68 * tap / math.log(10) for tap in range(4)]),
    "jiang1": ([0, 2, 4, 8], [0, -9.7, -19.2, -22.8]),
    "jiang2": ([0, 3, 7, 11, 13, 24], [0] * 6),
    "yusu10": (range(10), [0] * 10),
}
"""Each named channel's delays in samples and powers in dB."""

TIMED_PROFILES = {
    "etu": "0:-1,50ns:-1,120ns:-1,200ns:0,230ns:0,500ns:0,1600ns:-3,2300ns:-5,5000ns:-7",
}
"""Named channels whose delays are times: the extended typical urban one of 3GPP TS 36.104."""

MAX_DELAY = 4096
_SCATTERERS = 16
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3}


@dataclass(frozen=True)
class Channel:
    """Independent Rayleigh paths, whole samples apart, whose mean powers add to one."""

    name: str
    delays: tuple[int, ...]
    powers: tuple[float, ...]
    doppler: float = 0.0
    """The largest Doppler shift, in cycles per sample. At zero the paths do not change."""
    specular: bool = False
    """Static paths keep their powers exactly, and only their phases are random."""

    @classmethod
    def of(cls, name: str, delays: Sequence[float], powers_db: Sequence[float]) -> "Channel":
        """Paths are moved to the nearest sample, and those that meet there add their powers."""
        if not all(0 <= delay <= MAX_DELAY for delay in delays):
            raise InputError(f"channel {name}: delays must be from 0 to {MAX_DELAY} samples")
        if not np.isfinite(powers_db).all():
            raise InputError(f"channel {name}: powers must be finite numbers of dB")
        linear = 10 ** ((np.asarray(powers_db) - max(powers_db)) / 10)
        powers = np.bincount(np.rint(delays).astype(int), linear / linear.sum())
        used = np.flatnonzero(powers)
        return cls(name, tuple(used.tolist()), tuple(powers[used].tolist()))

    @property
    def spread(self) -> int:
        """The last path's delay."""
        return self.delays[-1]

    def draw(self, rng: np.random.Generator, links: tuple[int, ...], length: int) -> Complexes:
        """Path gains, shaped (*links, paths, length), or (*links, paths, 1) if they are static.

        A moving path is a sum of Gaussian scatterers from uniform directions, so that its
        autocorrelation is Jakes's J₀(2π·doppler·lag).
        """
        shape = (*links, len(self.delays))
        amplitudes = np.sqrt(self.powers)[:, None]
        if self.specular and not self.doppler:
            return np.exp(2j * np.pi * rng.random((*shape, 1))) * amplitudes
        if not self.doppler:
            return gaussian(rng, (*shape, 1)) * amplitudes
        gains = np.zeros((*shape, length), complex)
        for _ in range(_SCATTERERS):
            shifts = self.doppler * np.cos(rng.uniform(0, np.pi, shape))
            gains += gaussian(rng, (*shape, 1)) * phasors(shifts, length)
        gains *= amplitudes / math.sqrt(_SCATTERERS)
        return gains

    def apply(self, sent: Complexes, gains: Complexes) -> Complexes:
        """Filter along the last axis. The first `spread` samples only fill the channel."""
        length = sent.shape[-1] - self.spread
        echoes = [sent[..., self.spread - delay :][..., :length] for delay in self.delays]
        if gains.shape[-1] == 1 and sent.size == sent.shape[-1]:  # One matrix serves every link.
            return np.tensordot(gains[..., 0], np.reshape(echoes, (-1, length)), 1)
        received = gains[..., 0, :] * echoes[0]
        for path, echo in enumerate(echoes[1:], 1):
            received += gains[..., path, :] * echo
        return received


def load_channel(channel: str | Channel, sample_rate: float, doppler: float = 0.0) -> Channel:
    """The channel that a user wrote, moving at `doppler` hertz.

    It is a name from `PROFILES` or `TIMED_PROFILES`; `exp:100ns`, an exponential profile of that
    rms delay spread; `echo:200`, two paths of exactly equal power that far apart;
    paths as `delay:dB`, such as `0:0,3:-3,250ns:-9`; or a text file with a delay and a power
    on each line. A delay without a unit is in samples.
    """
    if not 0 <= doppler <= sample_rate / 2:
        raise InputError(f"the Doppler shift must be from 0 to {sample_rate / 2:g} Hz")
    if isinstance(channel, str) and channel.lower().startswith("echo:"):
        delays = [0, _samples(channel[5:], sample_rate)]
        channel = replace(Channel.of(channel, delays, [0, 0]), specular=True)
    elif isinstance(channel, str):
        channel = Channel.of(channel, *_profile(channel, sample_rate))
    return replace(channel, doppler=doppler / sample_rate) if doppler else channel


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Circular white noise of unit power."""
    parts = rng.standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def phasors(turns: np.ndarray, length: int, first: np.ndarray | int = 0) -> Complexes:
    """exp(j2π·turns·n) for `length` values of n from `first` on, along a new last axis."""
    result = np.empty((*turns.shape, length), complex)
    result[..., :1] = np.exp(2j * np.pi * turns * first)[..., None]
    done, step = 1, np.exp(2j * np.pi * turns)[..., None]
    while done < length:  # Doubling is many times quicker than an exponential for each n.
        count = min(done, length - done)
        np.multiply(result[..., :count], step, out=result[..., done : done + count])
        done, step = done + count, step * step
    return result


def _profile(text: str, sample_rate: float) -> tuple[Sequence[float], Sequence[float]]:
    text = TIMED_PROFILES.get(text.lower(), text)
    if text.lower() in PROFILES:
        return PROFILES[text.lower()]
    if text.lower().startswith("exp:"):
        spread = _samples(text[4:], sample_rate)
        if not 0 < spread <= MAX_DELAY / 10:
            raise InputError(f"channel {text}: the spread must be above 0 and up to 409 samples")
        delays = range(math.ceil(10 * spread) + 1)
        return delays, [-10 * delay / spread / math.log(10) for delay in delays]
    if re.match(r"\s*[-+.\d][^:/\\]*:", text):
        paths = [path.split(":") for path in text.split(",")]
    else:
        paths = _read_paths(text)
    if not paths or any(len(path) != 2 for path in paths):
        raise InputError(f"channel {text}: give each path a delay and a power in dB")
    try:
        powers = [float(power.lower().removesuffix("db")) for _, power in paths]
    except ValueError:
        raise InputError(f"channel {text}: a power is not a number of dB") from None
    return [_samples(delay, sample_rate) for delay, _ in paths], powers


def _read_paths(name: str) -> list[list[str]]:
    try:
        text = Path(name).read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        raise InputError(
            f"there is no channel or file {name}; {suggest(name, [*PROFILES, *TIMED_PROFILES])} "
            "(or write exp:100ns, or paths as in 0:0,3:-6)"
        ) from None
    lines = (re.sub(r"\s+(?=[a-zA-Zµ])", "", line.partition("#")[0]) for line in text.splitlines())
    rows = [row for line in lines if (row := re.findall(r"[^\s,;:]+", line))]
    return rows[1:] if rows and not re.match(r"[-+.\d]", rows[0][0]) else rows


def _samples(delay: str, sample_rate: float) -> float:
    delay = delay.strip()
    unit = _SECONDS.get(delay[-2:])
    try:
        return float(delay[:-2]) * unit * sample_rate if unit else float(delay)
    except ValueError:
        raise InputError(f"{delay!r} is not a delay; write samples, or 150ns or 2.5us") from None
