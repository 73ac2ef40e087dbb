"""`sync-symbol`: acquires and tracks a continuous signal by a known symbol that recurs."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cfo_model.spec import sync_signal
from cfo_model.spec.blocks.prefix_sum import PrefixSumPlan, plan_prefix_sum
from cfo_model.spec.blocks.symbol_match import (
    PATHS,
    PRODUCT,
    SymbolMatchPlan,
    find_alternatives,
    log2_ceil,
    noise_score,
    plan_symbol_match,
)
from cfo_model.spec.blocks.symbol_search import SCORE, SymbolSearchPlan, plan_symbol_search
from cfo_model.spec.chains.continuous import ContinuousKind
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.kinds.sync_symbol_keys import Keys
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.synchronizer import BASEBAND, SynchronizerPlan
from cfo_model.spec.stages.tracker import Thresholds, TrackerPlan, plan_tracker
from cfo_model.spec.sync_signal import SyncSignal
from cfo_model.spec.timing.sync_symbol import timing
from cfo_model.spec.training import training_symbol

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

CFO_WORD = Format.angle(24)

CONTESTS = 4
"""In this many periods after a peak, a stronger cell may replace a tentative one."""

_PRESENT = 4.0
"""A code is sought only where the sync symbol is this many times the noise."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SyncSymbolPlan(SynchronizerPlan):
    """The search finds a peak; the matcher tests it a period later, and then in every period."""

    signal: SyncSignal
    search: SymbolSearchPlan
    piece_start: int
    detect: int
    """A peak with a lower score is ignored."""
    strong: int | None
    """One with this score or more is worth a second test."""
    match: SymbolMatchPlan
    prefix_sum: PrefixSumPlan | None
    tracker: TrackerPlan
    delay: int
    """Samples from the end of a snapshot to its update."""

    @property
    def after(self) -> int:
        """Samples from the expected start to the end of a snapshot."""
        return self.match.span - self.match.before

    @property
    def first_wait(self) -> int:
        """Samples from a scan's report to the snapshot's end, for a peak at its first delay."""
        return self.period + self.after - self.piece_start - self.search.scan - self.search.latency

    @property
    def lateness(self) -> int:
        """The most samples by which a snapshot has already ended when its peak is reported."""
        return max(-self.first_wait, 0)


def plan(design: "Design", planner: Planner) -> SyncSymbolPlan:
    """Plan the numerics of search, matcher and tracker."""
    keys: Keys = design.estimator
    signal, size = _signal(design), design.signal.fft_size
    (low, high), codes, piece = signal.band, signal.codes, _piece(keys, signal)
    cells = math.prod(codes.chips.shape[:2]) if codes else 0
    _check(keys, signal, cells)

    length = piece.stop - piece.start
    search = plan_symbol_search(
        planner.scope("search"),
        BASEBAND,
        np.pad(signal.symbols, [(0, 0), (0, length)])[:, piece],
        band=(low / size, high / size),
        max_cfo=keys.search / size,
        delays=signal.period,
        hypotheses=keys.hypotheses,
    )
    max_drift = signal.period * keys.max_clock_ppm * 1e-6
    match = plan_symbol_match(
        planner.scope("match"),
        BASEBAND,
        signal,
        CFO_WORD,
        alternatives=find_alternatives(signal, piece, keys.search, 2 * keys.alternatives, CFO_WORD),
        tests=keys.alternatives,
        window=max(math.ceil(max_drift) + 2, math.ceil(2 * max_drift) + 1 if keys.retry else 0),
        max_cfo=max((keys.search + 0.5) / size, (search.max_offset + 0.5) / search.size),
        present=_PRESENT / size,
        faded=min((keys.retry or 0) / size, 1),
        width=keys.word_width,
    )
    prefix_sum = None
    fine_lags = tuple(map(abs, codes.distances)) if codes and codes.coherent else ()
    if keys.prefixes:
        prefix_sum = plan_prefix_sum(BASEBAND, size, signal.period // 2, PRODUCT)
        fine_lags = (size,) * len(signal.layouts)
    tracker = plan_tracker(
        planner.scope("tracker"),
        score=SCORE,
        product=PRODUCT,
        cfo_word=CFO_WORD,
        max_timing=max(match.window + PATHS, match.max_delay),
        max_drift=max_drift,
        coarse_lag=size // 2,
        fine_lags=fine_lags,
        thresholds=_thresholds(keys, match, high - low + 1),
        averaging=keys.averaging,
        checks=keys.checks,
        patience=keys.patience,
    )
    spacing = keys.subcarrier_spacing
    result = SyncSymbolPlan(
        sample_rate=spacing * size if spacing else design.signal.sample_rate,
        fft_size=size,
        prefix=signal.prefix,
        passband=min((max(-low, high) + 0.5 + keys.search) / size, 0.5),
        cfo_range=keys.search,
        period=signal.period,
        layouts=signal.layouts,
        back_off=signal.back_off if keys.back_off is None else keys.back_off,
        cells=cells,
        cell=keys.cell,
        frame_periods=codes.chips.shape[2] if codes else 1,
        cfo_word=CFO_WORD,
        max_drift=tracker.max_drift,
        max_age=match.span - match.before + match.max_delay + match.window + PATHS,
        signal=signal,
        search=search,
        piece_start=piece.start,
        detect=min(round(keys.detect * search.noise_score / SCORE.lsb), SCORE.max),
        strong=round(keys.retry * search.noise_score / SCORE.lsb) if keys.retry else None,
        match=match,
        prefix_sum=prefix_sum,
        tracker=tracker,
        delay=0,
    )
    delay = _delay(keys, result)
    return replace(result, delay=delay, max_age=result.max_age + delay)


def _signal(design: "Design") -> SyncSignal:
    keys, size, prefix = design.estimator, design.signal.fft_size, design.signal.prefix
    if keys.symbol == "training":
        if not keys.period:
            raise InputError("give estimator.period: the samples from one sync symbol to the next")
        return SyncSignal(
            symbols=training_symbol(design)[None],
            prefix=prefix,
            period=keys.period,
            layouts=(sync_signal.uniform_layout(keys.period, size, prefix),),
            back_off=prefix // 4,
        )
    if keys.symbol == "nr":
        signal = sync_signal.nr(keys.subcarrier_spacing or design.signal.sample_rate / size)
    else:
        signal = sync_signal.lte() if keys.symbol == "lte" else sync_signal.dab()
    if (size, prefix) != (signal.symbols.shape[1], signal.prefix):
        raise InputError(
            f"{keys.symbol} needs fft_size = {signal.symbols.shape[1]} and prefix = "
            f"{signal.prefix}, which count baseband samples; for a higher rate, set sample_rate"
        )
    period = keys.period or signal.period
    layouts = tuple(
        replace(layout, symbols=_repeated(layout.symbols, signal.period, period - size))
        for layout in signal.layouts
    )
    return replace(signal, period=period, layouts=layouts)


def _repeated(starts: tuple[int, ...], period: int, last: int) -> tuple[int, ...]:
    repeats = (base + start for base in range(0, last + 1, period) for start in starts)
    return tuple(start for start in repeats if start <= last)


def default_piece(size: int) -> int:
    """The whole symbol up to 256 samples, and at least an eighth of it."""
    whole = 1 << log2_ceil(size)
    return max(min(whole, 256), whole // 8, 16)


def _piece(keys: Keys, signal: SyncSignal) -> slice:
    """A piece may end beyond the symbol, and is then padded with zeros."""
    size = signal.symbols.shape[1]
    length = keys.piece or default_piece(size)
    start = signal.piece_start if keys.piece_start is None else keys.piece_start
    if start + length // 2 > size:
        raise InputError(
            f"a piece of {length} samples from sample {start} lies mostly outside the symbol of "
            f"{size}; lower estimator.piece or estimator.piece_start"
        )
    if keys.alternatives < (least := size // length | 1):
        raise InputError(
            f"a piece of {length} samples leaves {least} offsets open; raise "
            "estimator.alternatives to that, or take a longer estimator.piece"
        )
    return slice(start, start + length)


def _check(keys: Keys, signal: SyncSignal, cells: int) -> None:
    size, (low, high) = signal.symbols.shape[1], signal.band
    if keys.cell is not None and keys.cell >= cells:
        known = f"cell IDs are 0 to {cells - 1}" if cells else "signal has no cell IDs"
        raise InputError(f"estimator.cell cannot be {keys.cell}: this design's {known}")
    if keys.search > size // 2 - 1:
        raise InputError(f"estimator.search must be at most {size // 2 - 1}, not {keys.search:g}")
    if high - low < 15:
        raise InputError(
            f"the sync symbol spans {high - low + 1} subcarriers, and needs 16 or more"
        )
    if keys.retry and not cells:
        raise InputError("estimator.retry needs a signal with cell IDs")
    if keys.prefixes and not signal.prefix:
        raise InputError("estimator.prefixes needs a cyclic prefix, and signal.prefix is 0")
    if (keys.back_off or 0) > signal.prefix:
        raise InputError(f"estimator.back_off must be at most the prefix, {signal.prefix}")


def _delay(keys: Keys, plan: SyncSymbolPlan) -> int:
    """An update follows the report of its peak, and leaves time to fill the next snapshot."""
    slack = plan.match.span + 2 * plan.tracker.max_timing + plan.match.window + 2
    least, most = plan.lateness + 1, plan.period - slack
    if least > most or plan.period <= plan.search.latency + plan.search.length:
        shortest = max(least + slack, plan.search.latency + plan.search.length + 1)
        raise InputError(f"estimator.period must be about {shortest} or more, not {plan.period}")
    if keys.delay and not least <= keys.delay <= most:
        raise InputError(f"estimator.delay must be from {least} to {most}, not {keys.delay}")
    return keys.delay or min((least + plan.period) // 2, most)


def _thresholds(keys: Keys, match: SymbolMatchPlan, carriers: int) -> Thresholds:
    """Each threshold is the score that noise exceeds with a chosen probability.

    Later checks of a tentative lock are worth little if they see the same symbol again, since
    a strong signal's sidelobe would pass them all. The first test is then stricter.
    """
    codes, tried = match.codes, match.tests
    tried *= len(codes.distances) * codes.chips[0, ..., 0].size if codes else 2 * match.window + 1
    lock = (
        round(keys.lock / SCORE.lsb) if keys.lock else noise_score(1e-10 / tried, codes or carriers)
    )
    if not codes:
        hold = min(noise_score(1e-3 / tried, carriers), lock)
        return Thresholds(lock, lock, hold, hold)
    first = (0.5 if codes.chips.shape[2] > 1 else 1e-5) / tried
    return Thresholds(lock, *(min(noise_score(p, codes), lock) for p in (first, 2e-3, 6e-3)))


KIND = ContinuousKind(Keys, plan, timing)
