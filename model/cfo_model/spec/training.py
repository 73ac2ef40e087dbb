"""The training symbol that a design names."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec import standards
from cfo_model.spec.errors import InputError
from cfo_model.spec.keys import key

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

Symbol = NDArray[np.complex128]
Source = Literal[
    "qpsk",
    "phase",
    "zadoff-chu",
    "two-comb",
    "wifi",
    "wifi-40",
    "gnuradio",
    "lte-pss",
    "nr-pss",
    "samples",
]

STANDARD_SOURCES = "wifi", "wifi-40", "gnuradio", "lte-pss", "nr-pss"
MAX_SAMPLES = 1 << 17
JIANG_PILOTS = (104, 200, 280, 456, 568, 696, 760, 904)
"""The strong pilots that Jiang, Gao and You give for 1024 subcarriers."""

_STRAY_POWER = 1e-3
"""The share of a user's symbol that may be rounding noise."""


@dataclass(frozen=True)
class TrainingKeys:
    """`[training]`: the known symbol."""

    source: Source = key("qpsk", "Random subcarriers, a sequence, a standard's, or your samples.")
    seed: int = key(1, "qpsk, phase: picks the symbol.", low=0, high=(1 << 63) - 1)
    root: int | None = key(
        None, "zadoff-chu, two-comb: the root; by default 1 and 3.", low=1, high=32767
    )
    n_id2: int = key(0, "lte-pss, nr-pss: which of the three sequences.", low=0, high=2)
    alpha: float = key(0.3, "two-comb: the strong pilots' share of the power.", low=0.01, high=1)
    comb_spacing: int = key(
        16,
        "two-comb: subcarriers from one weak pilot to the next.",
        low=4,
        high=64,
        power_of_two=True,
    )
    pilots: tuple[int, ...] | None = key(
        None, "two-comb: the strong pilots' FFT bins, each halfway between weak ones.", low=0
    )
    sign_index: int = key(
        0, "two-comb: a set bit negates a strong pilot; the first has the top bit.", low=0
    )
    samples: tuple[tuple[float, ...], ...] | None = key(
        None, "samples: a list of [re, im], at any scale.", low=-1e30, high=1e30
    )
    domain: Literal["time", "subcarriers"] = key(
        "time", "samples: in time, or by subcarrier from the lowest up, with DC at length // 2."
    )

    def __post_init__(self) -> None:
        if self.samples is None:
            if self.source == "samples":
                raise InputError('training.source is "samples": give training.file or .samples')
        elif self.source != "samples":
            raise InputError(
                f'training.samples would be ignored with source "{self.source}"; '
                'set training.source = "samples"'
            )
        elif len(self.samples) > MAX_SAMPLES:
            raise InputError(
                f"the training has {len(self.samples)} samples, and the limit is {MAX_SAMPLES}"
            )
        elif any(len(pair) != 2 for pair in self.samples):
            raise InputError("each of training.samples must be a pair: [re, im]")
        elif not any(re * re + im * im for re, im in self.samples):
            raise InputError("the training is empty or all zero")


def training_symbol(design: "Design", size: int | None = None, *, draw: int = 0) -> Symbol:
    """One symbol in time, at unit power and with no prefix. Of a preamble it is the last symbol.

    It has `size` samples, by default the design's FFT size. Each `draw` of a random source is
    another symbol. A seed gives the same symbol with every version of numpy.
    """
    keys, size = design.training, size or design.signal.fft_size
    return _unit_power(_SOURCES[keys.source](keys, size, draw))


def training_samples(design: "Design") -> Symbol:
    """All that the source gives, at unit power.

    That is a standard's whole preamble, time samples at the length that they have, and otherwise
    the one symbol.
    """
    keys, size = design.training, design.signal.fft_size
    if keys.source == "samples" and keys.domain == "time":
        return _unit_power(_given(keys))
    if keys.source == "gnuradio":
        n = np.arange(-design.signal.prefix, size) % size
        words = standards.gnuradio_sync_words()
        return np.concatenate([_unit_power(_centred(word, size))[n] for word in words])
    if keys.source not in ("wifi", "wifi-40"):
        return training_symbol(design)
    tones = standards.wifi_short()
    short = _unit_power(
        _centred(tones if keys.source == "wifi" else standards.wifi_40(tones), size)
    )
    n = np.arange(5 * size // 2)
    return np.concatenate([short[n % size], training_symbol(design)[(n - size // 2) % size]])


def strong_pilots(keys: TrainingKeys, size: int) -> tuple[int, ...]:
    """The bins of the two-comb symbol's strong pilots, in rising order."""
    spacing = keys.comb_spacing
    if size % (2 * spacing) or size < 8 * spacing:
        raise InputError(
            f"two combs with comb_spacing {spacing} need an FFT size that is a multiple of "
            f"{2 * spacing} and at least {8 * spacing}, not {size}"
        )
    if keys.pilots is None:
        if (size, spacing) == (1024, 16):
            return JIANG_PILOTS
        return spread_pilots(size, spacing, min(math.isqrt(size // spacing + 1), 8))
    pilots = tuple(sorted(keys.pilots))
    if not 2 <= len(pilots) <= 32:
        raise InputError(f"training.pilots must list 2 to 32 bins, not {len(pilots)}")
    for pilot in pilots:
        if pilot >= size or pilot % spacing != spacing // 2:
            raise InputError(
                f"pilot {pilot} must be below {size}, and {spacing // 2} above a multiple of "
                f"comb_spacing {spacing}"
            )
    gaps = np.diff(pilots, append=pilots[0] + size)
    if len(set(gaps) - {0}) < len(gaps):
        raise InputError(f"the gaps between training.pilots must all differ: {gaps.tolist()}")
    return pilots


def two_combs(design: "Design") -> tuple[tuple[int, ...], float]:
    """The strong pilots and their share of the power, from the keys or the user's own samples."""
    keys, size = design.training, design.signal.fft_size
    if keys.source == "two-comb":
        return strong_pilots(keys, size), keys.alpha
    power, spacing = np.abs(np.fft.fft(training_symbol(design)) / size) ** 2, keys.comb_spacing
    between = np.arange(spacing // 2, size, spacing)
    pilots = between[power[between] > _STRAY_POWER]
    alpha = float(power[pilots].sum())
    if len(pilots) < 2 or alpha + power[::spacing].sum() < 1 - _STRAY_POWER:
        raise InputError(
            f"the training is not a two-comb symbol: weak pilots every {spacing} subcarriers "
            "(training.comb_spacing), strong ones halfway between some, and nothing else"
        )
    alpha = 1.0 if alpha > 1 - _STRAY_POWER else alpha
    return strong_pilots(replace(keys, pilots=tuple(pilots.tolist())), size), alpha


def spread_pilots(size: int, spacing: int, count: int) -> tuple[int, ...]:
    """Strong pilots whose gaps all differ, in an order that looks little like its own shifts."""
    slots = size // spacing
    share, rest = divmod(slots - count * (count - 1) // 2, count)
    gaps = share + np.arange(count) + (np.arange(count) >= count - rest)

    def likeness(places: NDArray[np.int64]) -> int:
        return int((np.bincount((places[:, None] - places).ravel() % slots)[1:] ** 4).sum())

    orders = _random(0, 0, 64 * count).reshape(-1, count).argsort(kind="stable")
    places = min(gaps[orders].cumsum(axis=1) - 1, key=likeness)
    return tuple((places * spacing + spacing // 2).tolist())


def _two_comb(keys: TrainingKeys, size: int, draw: int) -> Symbol:
    pilots = strong_pilots(keys, size)
    count, weak = len(pilots), size // keys.comb_spacing
    if keys.sign_index >> count:
        raise InputError(f"with {count} pilots, training.sign_index must be below {1 << count}")
    signs = 1 - 2 * (keys.sign_index >> np.arange(count)[::-1] & 1)
    tones = np.zeros(size, complex)
    tones[:: keys.comb_spacing] = np.fft.fft(_chu(weak, keys.root or 3)) / weak
    tones *= math.sqrt(1 - keys.alpha)
    tones[list(pilots)] = signs * math.sqrt(keys.alpha / count)
    return np.fft.ifft(tones)


def _chu(length: int, root: int) -> Symbol:
    if math.gcd(length, root) != 1:
        raise InputError(f"training.root {root} must share no factor with the length {length}")
    n = np.arange(length)
    return np.exp(1j * np.pi * (root * n * (n + length % 2) % (2 * length)) / length)


def _own(keys: TrainingKeys, size: int, draw: int) -> Symbol:
    given = _given(keys)
    if keys.domain == "subcarriers":
        return _centred(given, size)
    if len(given) != size:
        raise InputError(
            f"the training has {len(given)} samples, and this design needs one symbol of {size} "
            "with no prefix"
        )
    return given


def _given(keys: TrainingKeys) -> Symbol:
    return np.array([complex(*pair) for pair in keys.samples or ()])


def _random(seed: int, draw: int, count: int) -> NDArray[np.uint32]:
    """Uniform 32-bit words from SHAKE-128, which no library's version changes."""
    return np.frombuffer(hashlib.shake_128(f"{seed} {draw}".encode()).digest(4 * count), "<u4")


def _from_turns(turns: NDArray[np.float64]) -> Symbol:
    return np.fft.ifft(np.exp(2j * np.pi * turns))


def _centred(tones: Symbol, size: int) -> Symbol:
    if len(tones) > size:
        raise InputError(f"the training spans {len(tones)} subcarriers, more than the {size} here")
    return np.fft.ifft(np.roll(np.pad(tones, (0, size - len(tones))), -(len(tones) // 2)))


def _unit_power(samples: Symbol) -> Symbol:
    return samples / np.sqrt(np.mean(np.abs(samples) ** 2))


_SOURCES: dict[Source, Callable[[TrainingKeys, int, int], Symbol]] = {
    "qpsk": lambda keys, size, draw: _from_turns((_random(keys.seed, draw, size) % 4 + 0.5) / 4),
    "phase": lambda keys, size, draw: _from_turns(_random(keys.seed, draw, size) / 2**32),
    "zadoff-chu": lambda keys, size, draw: _chu(size, keys.root or 1),
    "two-comb": _two_comb,
    "wifi": lambda keys, size, draw: _centred(standards.wifi_long(), size),
    "wifi-40": lambda keys, size, draw: _centred(standards.wifi_40(standards.wifi_long()), size),
    "gnuradio": lambda keys, size, draw: _centred(standards.gnuradio_sync_words()[1], size),
    "lte-pss": lambda keys, size, draw: _centred(standards.lte_pss(keys.n_id2), size),
    "nr-pss": lambda keys, size, draw: _centred(standards.nr_pss(keys.n_id2), size),
    "samples": _own,
}
