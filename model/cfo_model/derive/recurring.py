"""A continuous design for a known symbol that recurs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft
from scipy.signal import resample

from cfo_model.core import run
from cfo_model.derive.draft import Draft, Request
from cfo_model.derive.numerology import Numerology
from cfo_model.iq import IQ, Complexes
from cfo_model.spec.chains.continuous import DEFAULT_CLOCK_HZ, ContinuousPlan
from cfo_model.spec.design import VERSION, Design, apply_settings
from cfo_model.spec.errors import InputError
from cfo_model.spec.kinds.sync_symbol import SyncSymbolPlan, default_piece
from cfo_model.spec.kinds.sync_symbol_keys import Keys

MOST_SIDELOBE_DB = -4.0
"""A piece with a higher ambiguity sidelobe would often give the wrong peak."""

_ASSUMED_RATE = 1e6
_LONGEST_PIECE = 4096
_STARTS = 16
_PERIODS = 5


@dataclass(frozen=True, order=True)
class Piece:
    """A part of the known symbol, and its highest sidelobe against the whole preamble."""

    sidelobe_db: float
    start: int
    length: int


def draft_recurring(request: Request, symbol: Numerology, period: int) -> Draft:
    """Take the shortest piece whose sidelobes are low, and narrow the search if none has."""
    size, notes, warnings = symbol.size, list[str](), list[str]()
    if symbol.fft_size != size:
        raise InputError(f"the known symbol has {size} samples, and fft_size is {symbol.fft_size}")
    if period < len(request.samples):
        raise InputError(f"a period of {period} cannot hold the {len(request.samples)} samples")
    known = request.samples[symbol.at :][:size]
    pairs = [[round(each.real, 6), round(each.imag, 6)] for each in known.tolist()]
    signal = {"sample_rate": _ASSUMED_RATE, "fft_size": size, "prefix": symbol.prefix}
    search = _number(request, "search", min(max(8, size // 56), size // 4))

    piece = _best_piece(request, symbol, search)
    while piece.sidelobe_db > MOST_SIDELOBE_DB and search > 0.25:
        if request.given("estimator.search") is not None:
            break
        piece = _best_piece(request, symbol, search := search / 2)
        warnings[:] = [
            f"the symbol looks like itself at other offsets: search = {search:g} is safe"
        ]
    if piece.sidelobe_db > MOST_SIDELOBE_DB:
        raise InputError(
            f"within ±{search:g} subcarriers the symbol looks like itself at another delay, only "
            f"{abs(piece.sidelobe_db):.1f} dB down; narrow the search, or send another symbol"
        )
    notes.append(f"the searched piece's highest sidelobe is {-piece.sidelobe_db:.1f} dB down")
    if symbol.prefix and request.given("estimator.prefixes") is None:
        notes.append("if OFDM symbols fill the period, prefixes = true gives a finer offset")

    estimator = {"period": period, "search": search, "piece": piece.length}
    estimator |= {
        "piece_start": piece.start,
        "alternatives": max(3 * size // piece.length // 2, 4) | 1,
    }
    tables = {"signal": signal, "estimator": estimator, "hardware": {"clock_hz": DEFAULT_CLOCK_HZ}}
    data = apply_settings({"version": VERSION, "kind": "sync-symbol"} | tables, request.settings)
    data["training"] = {"source": "samples", "samples": pairs}
    plan = ContinuousPlan.of(_design(data, period)).synchronizer
    assert isinstance(plan, SyncSymbolPlan)
    lock = plan.tracker.thresholds.lock * plan.tracker.score.lsb
    data["estimator"] = {"detect": Keys.detect, "lock": round(lock, 4)} | data["estimator"]
    return Draft(data, notes, warnings)


def recurring_misreading(design: Design, preamble: Complexes, at: int) -> str | None:
    """What the model gets wrong about the clean preamble, repeated, near the ends of the range."""
    plan = ContinuousPlan.of(design)
    period, limit, lead = plan.period, plan.synchronizer.cfo_range, 37 * plan.factor
    once = np.pad(preamble, (0, plan.synchronizer.period - len(preamble)))
    once, at = np.roll(resample(once, period) if plan.factor > 1 else once, lead), at * plan.factor
    sent = np.tile(once / 4 / np.abs(once).max(), _PERIODS)
    for cfo in (-0.93 * limit, 0.81 * limit):
        turned = sent * np.exp(2j * np.pi * cfo / plan.fft_size * np.arange(len(sent)))
        found = run(design, IQ.quantize(turned, design.sample), correct=False).bursts
        where = f"at an offset of {cfo:.4g} subcarriers"
        if not found:
            return f"{where} it does not lock in {_PERIODS} periods"
        if abs(found[-1].cfo - cfo) > 0.1:
            return f"{where} it reads {found[-1].cfo:.4g}"
        if (
            abs(late := (found[-1].start - lead - at + period // 2) % period - period // 2)
            > plan.factor
        ):
            return f"{where} its start is {late:+} samples out"
    return None


def _design(data: dict[str, Any], period: int) -> Design:
    """If the clock is too slow, give the matcher most of the period."""
    try:
        return Design.from_dict(data)
    except InputError as refusal:
        data["estimator"].setdefault("delay", period * 7 // 8 - data["signal"]["fft_size"])
        try:
            return Design.from_dict(data)
        except InputError:
            raise refusal from None


def _number(request: Request, name: str, default: Any) -> Any:
    """A setting, if it is a usable number. The design will name a bad one."""
    value = request.given(f"estimator.{name}")
    return value if type(value) in (int, float) and 0 <= value <= len(request.samples) else default


def _best_piece(request: Request, symbol: Numerology, search: float) -> Piece:
    best = []
    for length in _lengths(request, symbol.size):
        last = max(symbol.size - length, 0)
        starts = np.unique(np.linspace(0, last, min(_STARTS, 2 * last // length + 1)).astype(int))
        chosen = _number(request, "piece_start", None)
        best.append(
            min(
                Piece(_sidelobe_db(request.samples, symbol, start, length, search), start, length)
                for start in (starts.tolist() if chosen is None else [min(int(chosen), last)])
            )
        )
        if best[-1].sidelobe_db <= MOST_SIDELOBE_DB - 2:
            break
    return min(best)


def _lengths(request: Request, size: int) -> Iterator[int]:
    if given := request.whole("estimator.piece"):
        yield min(given, _LONGEST_PIECE)
        return
    length = min(default_piece(size), _LONGEST_PIECE)
    yield length
    while length < min(size, _LONGEST_PIECE):
        yield (length := 2 * length)


def _sidelobe_db(
    preamble: Complexes, symbol: Numerology, start: int, length: int, search: float
) -> float:
    """The highest response away from the true delay, at any offset between two hypotheses."""
    first = symbol.at + start
    piece = preamble[first : min(first + length, symbol.at + symbol.size)]
    points = fft.next_fast_len(len(preamble) + length)
    spectrum, steps = fft.fft(preamble, points), min(int(4 * search * length / symbol.size), length)
    energy, n = np.sum(np.abs(piece) ** 2) + 1e-12, np.arange(len(piece))
    response = np.zeros(points)
    for step in range(-steps, steps + 1):
        replica = fft.fft(piece * np.exp(1j * np.pi * step * n / length), points)
        correlation = np.roll(np.abs(fft.ifft(spectrum * replica.conj())), -first) / energy
        if abs(step) <= 1:  # Leave out the main lobe.
            correlation[: np.argmax(correlation < 0.3)] = 0
            correlation[points - np.argmax(correlation[::-1] < 0.3) :] = 0
        response = np.maximum(response, correlation)
    return round(20 * float(np.log10(response.max() + 1e-6)), 2)
