"""The `[estimator]` keys of the `preamble` kind, and what they say about the preamble."""

from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

import numpy as np

from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Repeats
from cfo_model.spec.keys import key
from cfo_model.spec.training import Symbol

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MIN_PERIOD, MAX_PERIOD = 8, 8192
MAX_REPEATS = 32768
MAX_BLOCKS = 64
MAX_WINDOW = 16384

_LEAST_LIKENESS = 0.65


@dataclass(frozen=True)
class Keys:
    """Positions count samples from the preamble's first. The defaults are those of 802.11."""

    period: int = key(16, "The period of the repeats.", low=MIN_PERIOD, high=MAX_PERIOD)
    repeats_at: int = key(0, "Where they begin.", low=0, high=MAX_REPEATS)
    repeats_length: int = key(160, "Where they end.", low=4, high=MAX_REPEATS)
    signs: str | None = key(None, 'The sign of each repeat, such as "++--".')
    rotation: float = key(
        0.0, "Cycles from one repeat to the next, as sent; 0.5 if they alternate.", low=-1, high=1
    )
    symbol_at: int = key(192, "Where the known symbol begins, after its prefix.", low=0, high=65536)
    search_window: int | None = key(
        None,
        "Search for this many samples of the preamble, from the symbol on or up to the end. "
        "By default, for the symbol alone, as if it were cyclic.",
        low=MIN_PERIOD,
        high=MAX_WINDOW,
    )
    delays: int = key(32, "Timings of the known symbol that are tried.", low=2, high=4096)
    early: int = key(24, "The search opens this many samples before the symbol.", low=0, high=4095)
    taps: int = key(6, "L: the delays whose power is added.", low=1, high=4096)
    search: float | None = key(
        None,
        "Search only ± this many subcarriers; 0 leaves the range of the repeats.",
        low=0,
        high=16384,
    )
    margin: float = key(
        1.75, "The best offset must beat any other by this factor, in eighths.", low=1, high=8
    )
    fine_at: int = key(184, "Where the fine estimate's first window opens.", low=0, high=65536)
    fine_lag: int = key(64, "The lag of its second window, in samples.", low=2, high=32768)
    fine_window: int = key(64, "The length of each fine window.", low=4, high=32768)
    fine_rotation: float = key(0.0, "Phase rotation between them, in cycles.", low=-1, high=1)

    @property
    def sign_changes(self) -> tuple[int, ...]:
        """Between each two repeats, -1 if the sign changes and 1 if not."""
        return tuple(1 if a == b else -1 for a, b in pairwise(self.signs or "++"))


def repeats_of(keys: Keys) -> Repeats:
    """With signs, the detector adds up each period's products, and then those sums."""
    changes = keys.sign_changes
    return Repeats(
        lag=keys.period,
        window=(keys.repeats_length - keys.repeats_at - keys.period) // len(changes),
        peak=keys.repeats_length - 1,
        symbols=len(changes),
        stride=keys.period * (len(changes) > 1),
        signs=changes if len(changes) > 1 and min(changes) < 0 else (),
        rotation=keys.rotation + 0.5 * (changes == (-1,)),
        combine=True,
    )


def steady_repeats(keys: Keys) -> tuple[int, int, float]:
    """The end, the number and the rotation of the most products in a row that have one sign."""
    end, found = keys.repeats_at + keys.period, []
    for sign, group in groupby(keys.sign_changes):
        count = len(list(group)) * repeats_of(keys).window
        end += count
        found.append((end, count, keys.rotation + 0.5 * (sign < 0)))
    return max(found, key=lambda each: each[1])


def search_span(preamble: Symbol, keys: Keys, size: int) -> tuple[int, int]:
    """The first of the samples that the search looks for, and their number."""
    if not keys.search_window:
        return keys.symbol_at, size
    return min(keys.symbol_at, len(preamble) - keys.search_window), keys.search_window


def replica_of(preamble: Symbol, keys: Keys, size: int) -> Symbol:
    """Those samples. Unless they count as cyclic, the ones before them follow, for the delays."""
    first, length = search_span(preamble, keys, size)
    before = keys.delays - 1 if keys.search_window else 0
    return np.roll(np.pad(preamble, (before, 0))[first:][: before + length], -before)


def check_keys(design: "Design", preamble: Symbol) -> None:
    """Refuse keys that do not fit each other, or do not describe this preamble."""
    keys, size = design.estimator, design.signal.fft_size
    derive = "`ofdm-cfo init --preamble FILE` derives these keys"
    first, length = search_span(preamble, keys, size)
    if design.detector.lag not in (None, keys.period):
        raise InputError(f"detector.lag must be the estimator's period, {keys.period}")
    if keys.period > length:
        raise InputError(
            f"a search of {length} samples cannot resolve the offsets that a period of "
            f"{keys.period} leaves open; set estimator.search_window to {keys.period} or more"
        )
    if keys.early >= keys.delays:
        raise InputError(f"estimator.early must be less than delays, {keys.delays}")
    if keys.fine_lag < keys.period:
        raise InputError(f"estimator.fine_lag must be at least the period, {keys.period}")
    if first < 0 or first + length > len(preamble) or not preamble[first:][:length].any():
        raise InputError(
            f"the training must be the whole preamble, and its {len(preamble)} samples have no "
            f"symbol of {length} at estimator.symbol_at = {keys.symbol_at}; {derive}"
        )
    filled = keys.repeats_length - keys.repeats_at
    if keys.signs is not None:
        _check_signs(design, filled)
    window = repeats_of(keys).window
    likenesses = (
        sign
        * _likeness(preamble[keys.repeats_at + n * window :], keys.period, window, keys.rotation)
        for n, sign in enumerate(keys.sign_changes)
    )
    if window < 4 or min(likenesses) < _LEAST_LIKENESS:
        where = f"{filled} samples from {keys.repeats_at}" if keys.repeats_at else None
        raise InputError(
            f"the preamble's {where or f'first {filled} samples'} do not repeat every "
            f"{keys.period}{' with these signs' if keys.signs else ''}; {derive}"
        )
    fine = preamble[keys.fine_at :], keys.fine_lag, keys.fine_window, keys.fine_rotation
    if _likeness(*fine) < _LEAST_LIKENESS:
        raise InputError(
            f"the preamble's {keys.fine_window} samples from {keys.fine_at} do not repeat "
            f"{keys.fine_lag} later; {derive}"
        )


def _check_signs(design: "Design", filled: int) -> None:
    keys = design.estimator
    if set(keys.signs) - set("+-") or not 2 <= len(keys.signs) <= MAX_BLOCKS:
        raise InputError(f"estimator.signs must be 2 to {MAX_BLOCKS} of + and -, such as ++--")
    if len(keys.signs) * keys.period != filled:
        raise InputError(
            f"{len(keys.signs)} signs of {keys.period} samples each do not fill the {filled} "
            "from estimator.repeats_at to repeats_length"
        )
    if design.detector.window:
        raise InputError("estimator.signs sets the detector's window: leave detector.window out")


def _likeness(samples: Symbol, lag: int, window: int, rotation: float) -> float:
    """How nearly the first `window` samples repeat `lag` later: 1 if they do exactly."""
    a, b = samples[:window], samples[lag:][:window] * np.exp(-2j * np.pi * rotation)
    energy = np.vdot(a, a).real + np.vdot(b, b).real
    return float(2 * np.vdot(a, b).real / energy) if len(b) == window and energy else 0.0
