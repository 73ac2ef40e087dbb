"""`continual-pilots`: acquires and tracks a continuous signal by its prefixes and fixed pilots."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfo_model.spec.blocks.constant import Gain
from cfo_model.spec.blocks.fft import SIZES
from cfo_model.spec.blocks.gain_control import GainControlPlan, plan_gain_control
from cfo_model.spec.blocks.pilot_match import UNIT, PilotMatchPlan, plan_pilot_match
from cfo_model.spec.blocks.prefix_timing import PrefixTimingPlan, plan_prefix_timing
from cfo_model.spec.chains.continuous import ContinuousKind
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.synchronizer import BASEBAND, ContinuousKeys, Layout, SynchronizerPlan
from cfo_model.spec.stages.tracker import MAX_CHECKS, Thresholds, TrackerPlan, plan_tracker
from cfo_model.spec.timing.continual_pilots import timing

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

CFO_WORD = Format.angle(28)

_CLEAN_SCORE = 0.85
"""The share of a perfect score that a clean signal can be relied on to reach."""
_PRODUCTS = 1000
"""So many products of prefix samples give the offset to 0.01 subcarriers rms at 3 dB."""
_USUAL_CLOCKS = 12
"""The default pause is long enough for this many clocks per sample."""
_LEAST_LEAD = 64
"""Samples from a measurement's start to its middle symbol, beyond a prefix, for the scheduler."""


@dataclass(frozen=True)
class Keys(ContinuousKeys):
    """`[estimator]` of `continual-pilots`. Sizes are in baseband samples."""

    pilots: tuple[int, ...] = key(
        (), "Subcarriers, counted from DC, that carry the same value in every symbol."
    )
    symbols: int = key(16, "Symbols that are averaged in each period.", low=2, high=256)
    pause: int | None = key(
        None,
        "Further symbols in each period, in which the search runs; by default enough for "
        f"{_USUAL_CLOCKS} clocks per sample.",
        low=1,
        high=256,
    )
    checks: int | None = key(
        None,
        "The fewest further periods before a lock; by default up to 2, more for a short prefix.",
        low=0,
        high=4,
    )
    patience: int = key(4, "Weak periods in a row that lose the lock.", low=1, high=255)
    averaging: int = key(
        4, "Periods over which the offset is averaged.", low=1, high=64, power_of_two=True
    )
    max_clock_ppm: float = key(150.0, "The largest sample-clock error followed.", low=1, high=2000)
    word_width: int = key(
        8, "Bits of the samples after the gain control.", low=4, high=12, sweep=True
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinualPilotsPlan(SynchronizerPlan):
    """A period is one measurement of `span` samples, which opens in mid-prefix, and a pause."""

    gain: GainControlPlan
    prefixes: PrefixTimingPlan
    pilots: PilotMatchPlan
    tracker: TrackerPlan
    to_quality: Gain
    span: int
    lead: int
    """Samples from a measurement's first to the expected start of its middle symbol."""
    delay: int
    """Samples from the end of a measurement to its update."""

    @property
    def first(self) -> int:
        """The first measurement opens here, once the gain has settled and a lag has passed."""
        return self.gain.block + self.fft_size + 1


def plan(design: "Design", planner: Planner) -> ContinualPilotsPlan:
    """Plan the numerics of both searches and the tracker."""
    keys: Keys = design.estimator
    size, prefix, symbols = design.signal.fft_size, design.signal.prefix, keys.symbols
    length, clock_error = size + prefix, keys.max_clock_ppm * 1e-6
    _check(keys, size, prefix)

    gain = plan_gain_control(BASEBAND, keys.word_width, size)
    pilots = plan_pilot_match(
        planner.scope("pilots"),
        gain.output,
        CFO_WORD,
        keys.pilots,
        size=size,
        length=length,
        symbols=symbols,
        max_shift=math.floor(keys.search + 0.75),
        max_clock_error=clock_error,
    )
    period = (symbols + (keys.pause or _pause(pilots, prefix))) * length
    max_drift = period * clock_error
    max_timing = prefix // 2 + math.ceil(max_drift) + 1
    delay = period - symbols * length - max_timing - math.ceil(max_drift) - 4
    if delay < 1 or 2 * max_timing >= length:
        raise InputError(
            f"a clock error of {keys.max_clock_ppm:g} ppm moves the timing too far in one period; "
            "lower estimator.max_clock_ppm or estimator.symbols"
        )
    prefixes = plan_prefix_timing(
        gain.output, size, prefix, symbols, max_clock_error=clock_error, earliest=-max_timing
    )
    periods = math.ceil(_PRODUCTS / (prefix * symbols))
    tracker = plan_tracker(
        planner.scope("tracker"),
        score=pilots.score.format,
        product=prefixes.product,
        cfo_word=CFO_WORD,
        max_timing=max_timing,
        max_drift=max_drift,
        coarse_lag=None,
        fine_lags=prefixes.lags,
        thresholds=_thresholds(pilots),
        averaging=keys.averaging,
        checks=min(periods - 1, 2) if keys.checks is None else keys.checks,
        patience=keys.patience,
        timing_noise=0.75 * math.sqrt(prefix / symbols),
    )
    spacing, lead = keys.subcarrier_spacing, prefix // 2 + symbols // 2 * length
    return ContinualPilotsPlan(
        sample_rate=spacing * size if spacing else design.signal.sample_rate,
        fft_size=size,
        prefix=prefix,
        passband=min((max(map(abs, keys.pilots)) + 0.5 + keys.search) / size, 0.5),
        cfo_range=keys.search,
        period=period,
        layouts=(Layout(name="", symbols=tuple(range(0, period, length))),),
        back_off=prefix // 2 if keys.back_off is None else keys.back_off,
        cfo_word=CFO_WORD,
        max_drift=tracker.max_drift,
        max_age=symbols * length + delay - lead + max_timing + 1,
        gain=gain,
        prefixes=prefixes,
        pilots=pilots,
        tracker=tracker,
        to_quality=Gain.near(QUALITY.max / (UNIT * pilots.steps), 6),
        span=symbols * length,
        lead=lead,
        delay=delay,
    )


def _check(keys: Keys, size: int, prefix: int) -> None:
    pilots, length = keys.pilots, size + prefix
    if not 16 <= size <= SIZES[-1]:
        raise InputError(f"a pilot search needs an fft_size from 16 to {SIZES[-1]}, not {size}")
    if not 4 <= prefix <= size // 8 * 7:
        raise InputError(f"a pilot search needs a prefix from 4 to {size // 8 * 7}, not {prefix}")
    if len(pilots) < 3:
        raise InputError(f"estimator.pilots must list 3 subcarriers or more, not {len(pilots)}")
    if twice := [pilot for pilot in set(pilots) if pilots.count(pilot) > 1]:
        raise InputError(f"estimator.pilots lists {min(twice)} more than once")
    if outside := [pilot for pilot in pilots if not -size <= 2 * pilot < size]:
        raise InputError(
            f"estimator.pilots count from DC, so they lie from {-(size // 2)} to "
            f"{(size - 1) // 2} with this fft_size; {outside[0]} does not"
        )
    if keys.search > size // 2 - 2:
        raise InputError(f"estimator.search must be at most {size // 2 - 2}, not {keys.search:g}")
    if (keys.back_off or 0) > prefix:
        raise InputError(f"estimator.back_off must be at most the prefix, {prefix}")
    if keys.symbols < (least := 2 * math.ceil((_LEAST_LEAD + prefix) / length)):
        raise InputError(f"estimator.symbols must be {least} or more with symbols this short")
    if keys.max_clock_ppm > (most := 1.5e6 // size):
        raise InputError(
            f"estimator.max_clock_ppm must be at most {most:g} with this fft_size: beyond that, "
            "a prefix no longer matches the samples one FFT later"
        )


def _pause(pilots: PilotMatchPlan, prefix: int) -> int:
    """A rule in samples, so that no bit depends on the clock."""
    search = 2 * pilots.fft.size + len(pilots.shifts) * len(pilots.pilots)
    clocks = max(search, 2 * pilots.length + 4 * prefix) + 700
    return math.ceil((clocks / _USUAL_CLOCKS + 0.6 * prefix + 8) / pilots.length)


def _thresholds(match: PilotMatchPlan) -> Thresholds:
    """Each is what noise gives with a chosen probability, or noise and a tone on one pilot."""
    noise, shifts, tone = match.noise_score, len(match.shifts), 1 / len(match.pilots)
    check = max(noise(0.02), tone + noise(0.5))
    tentative = max(check, noise(0.1 / shifts))
    lock = max(noise(1e-9 / shifts), tone + noise(1e-4))

    def locks(rival: float) -> bool:
        gain = _CLEAN_SCORE - max(check, rival)
        return check + gain >= tentative and check + MAX_CHECKS * gain >= lock

    if not locks(0):
        raise InputError(
            f"{len(match.pilots)} pilots over {match.symbols} symbols cannot be told from noise; "
            "raise estimator.symbols"
        )
    common, distance = match.worst_alias()
    if not locks(_CLEAN_SCORE * common * tone):
        raise InputError(
            f"offsets {distance} subcarriers apart share {common} of the {len(match.pilots)} "
            f"pilots; raise estimator.symbols, or set estimator.search below {distance / 2 - 1:g}"
        )
    shares = lock, tentative, check, min(noise(0.01), tentative)
    return Thresholds(*(math.ceil(share * UNIT * match.steps) for share in shares))


class _Kind(ContinuousKind):
    def takes(self, table: str, key: str) -> bool:
        return table != "training" and super().takes(table, key)


KIND = _Kind(Keys, plan, timing)
