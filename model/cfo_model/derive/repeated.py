"""A design of the `preamble` kind, for a preamble that has repeats."""

from collections.abc import Iterator
from typing import Any

from cfo_model.derive.draft import WIDE_RANGE, Draft, Request, set_spacing
from cfo_model.derive.numerology import Numerology
from cfo_model.derive.patterns import Pattern
from cfo_model.derive.runs import Run, exact_runs
from cfo_model.derive.sidelobes import Sidelobe, find_sidelobes, nearest_unsafe
from cfo_model.iq import Complexes
from cfo_model.spec.blocks.surface import fft_points
from cfo_model.spec.kinds.preamble import KIND
from cfo_model.spec.kinds.preamble_keys import MAX_WINDOW, Keys, replica_of, search_span
from cfo_model.spec.kinds.spectrum import lobe_width

MOST_PERIODS = 16
"""The coarse estimate is good enough for a window or a lag of so many periods."""

_SEARCH_CLOCKS = 1 << 16
"""Above 32 delays, the search stays within so many clocks."""

_LEAST_WINDOW = 64
_LEAST_DELAYS = 24
_LOW_SIDELOBE = 0.38


def draft_repeated(request: Request, pattern: Pattern, symbol: Numerology) -> Draft:
    """Detect the repeats, and search the window of the preamble that allows the widest range."""
    samples, run, size = request.samples, pattern.run, symbol.fft_size
    keys: dict[str, Any] = {"period": run.lag, "repeats_length": run.end + run.lag}
    signs = "".join("+" if sign > 0 else "-" for sign in pattern.signs)
    keys |= _unless_zero(repeats_at=run.first, signs=signs, rotation=run.rotation)

    search, sidelobe = _best_search(samples, pattern, symbol, keys)
    keys |= search | _fine(samples, pattern, symbol)

    notes, warnings = list[str](), list[str]()
    if sidelobe:
        steps = (round(sidelobe.offset * run.lag) - 1) // 2
        keys["search"] = round(steps * size / run.lag + 5e-4, 3) if steps else 0
        safe = max(steps, 0.5) * size / run.lag
        is_unsafe = safe < WIDE_RANGE * size or request.given("estimator.search") is not None
        (warnings if is_unsafe else notes).append(
            f"{sidelobe.describe(size)}; only offsets within ±{safe:.4g} subcarriers are safe"
        )
    # Noise alone fills taps / window of the best window.
    min_quality = min(round(0.1 + 2 * keys["taps"] / keys.get("search_window", size), 3), 0.285)
    tables = {
        "framing": {"mode": "detector", "min_quality": min_quality},
        "detector": {"threshold": round(16 * run.coherence) / 32},
        "estimator": keys,
        "hardware": {"clocks_per_sample": 4},
    }
    data = request.data("preamble", symbol, tables)
    set_spacing(data, KIND, max(keys["repeats_length"], keys["delays"]) + 1)
    return Draft(data, notes, warnings)


def _unless_zero(**keys: Any) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if value}


def _best_search(
    samples: Complexes, pattern: Pattern, symbol: Numerology, keys: dict[str, Any]
) -> tuple[dict[str, Any], Sidelobe | None]:
    """The first search whose sidelobes are low, or else the safest; and what limits its range."""
    ranked: list[tuple[Any, ...]] = []
    for search in _searches(samples, pattern, symbol):
        trial = Keys(**keys | search)
        at, length = search_span(samples, trial, symbol.fft_size)
        sidelobes = find_sidelobes(
            samples,
            replica_of(samples, trial, symbol.fft_size),
            at=at,
            length=length,
            delays=trial.delays,
            taps=trial.taps,
            grid=trial.period,
        )
        highest, unsafe = max((s.level for s in sidelobes), default=0), nearest_unsafe(sidelobes)
        is_long = length >= _LEAST_WINDOW
        if highest < _LOW_SIDELOBE and (is_long or not ranked):
            return search, None
        if highest >= _LOW_SIDELOBE and not unsafe:  # The usual margin would reject good bursts.
            search = search | {"margin": 1.25}
        ranked.append(((unsafe.offset if unsafe else 1, is_long, -highest), search, unsafe))
    return max(ranked, key=lambda each: each[0])[1:]


def _searches(samples: Complexes, pattern: Pattern, symbol: Numerology) -> Iterator[dict[str, Any]]:
    """The keys of the search: for the symbol itself if it folds, then other windows, fewer taps."""
    period, size = pattern.run.lag, symbol.fft_size
    lobe = lobe_width(samples[symbol.at :][: symbol.size])
    folds, rest = divmod(size, period)
    is_whole = symbol.is_own and size == symbol.size and not lobe
    if is_whole and not rest and folds.bit_count() == 1 and folds <= MOST_PERIODS:
        yield {"symbol_at": symbol.at} | _delays(pattern, symbol, size, 0)

    longest = min(len(samples), MAX_WINDOW, MOST_PERIODS * period)
    window, known = period, symbol.guard + symbol.copies * symbol.size
    while 2 * window <= longest and (
        window < _LEAST_WINDOW * (lobe + 1) or 2 * window <= min(known, 8 * period)
    ):
        window *= 2
    searches = [
        {"symbol_at": symbol.at, "search_window": each} | _delays(pattern, symbol, each, lobe)
        for each in (window, 2 * window, 4 * window, window // 2)
        if period <= each <= longest
    ]
    yield from searches
    yield from (each | {"taps": max(each["taps"] // 2, 1 + lobe)} for each in searches)
    yield from (each | {"taps": 1 + lobe} for each in searches)


def _delays(pattern: Pattern, symbol: Numerology, window: int, lobe: int) -> dict[str, int]:
    period = pattern.run.lag
    affordable = max(_SEARCH_CLOCKS // fft_points(period, period), 32)
    delays = min(max(min(symbol.guard, affordable), _LEAST_DELAYS + 16 * lobe), window // 2, 256)
    if not symbol.is_own:  # A delay of one period would fit as well.
        delays = min(delays, period - 2 * lobe)
        window = period
    taps = min(max(min(symbol.prefix * 3 // 8, window // 8), 3 + 2 * lobe), delays // 2)
    # Many short repeats are there for an AGC, whose step makes the detector's peak late.
    early = delays * (6 if len(pattern.run) >= 3 * period and symbol.is_own else 5) // 8
    early = max(min(early, delays - 8), delays // 2)  # Room for a peak that is early, and echoes.
    return {"delays": delays, "early": early, "taps": taps}


def _fine(samples: Complexes, pattern: Pattern, symbol: Numerology) -> dict[str, Any]:
    """Two copies of the known symbol if there are two, or else the run of the least variance."""
    period = pattern.run.lag
    longest = period * (MOST_PERIODS if pattern.run.coherence == 1 else MOST_PERIODS // 2)
    own = Run(symbol.size, max(symbol.at - symbol.guard, 0), symbol.at)
    if symbol.copies > 1 and period <= symbol.size <= longest:
        at = symbol.at - symbol.guard // 4
        return {"fine_at": at, "fine_lag": symbol.size, "fine_window": symbol.size}

    def window(run: Run) -> int:
        return min(run.lag, len(run) - min(len(run) // 4, symbol.prefix // 2))

    def merit(run: Run) -> tuple[bool, int, float]:
        echoes = 0.25 if 2 * len(run) < run.lag else 1  # They reach into most of a prefix.
        exact = run.coherence == 1 and window(run) >= 8
        return exact, min(window(run), 32), run.lag**2 * window(run) * echoes

    runs = [run for lag in range(period, longest + 1, period) for run in exact_runs(samples, lag)]
    runs += [own] * (period <= own.lag <= longest) + [pattern.run] * (not pattern.signs)
    best = max(runs, key=merit)
    at = best.first + (len(best) - window(best)) * 3 // 4
    keys = {"fine_at": at, "fine_lag": best.lag, "fine_window": window(best)}
    return keys | _unless_zero(fine_rotation=best.rotation)
