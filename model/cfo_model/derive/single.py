"""A design of the `caf-full-range` kind, for a preamble with no usable repeats."""

from bisect import bisect_right
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from cfo_model.derive.draft import WIDE_RANGE, Draft, Request, set_spacing
from cfo_model.derive.numerology import Numerology
from cfo_model.derive.sidelobes import Sidelobe, find_sidelobes, nearest_unsafe
from cfo_model.iq import Complexes
from cfo_model.spec.blocks.fft import SIZES
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Piece
from cfo_model.spec.formats import Format
from cfo_model.spec.kinds.caf_full_range import KIND
from cfo_model.spec.kinds.spectrum import lobe_width, window_gain
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.piece_detector import plan_piece_search
from cfo_model.spec.timing.sync_symbol import search_clocks

_PIECE_CARRIERS = 36
"""A piece spans at least so many independent samples, if the preamble has them."""

_LONGEST_PIECE = 512
_PLACES = 8
_UNSAFE = 0.6


def draft_single(request: Request, symbol: Numerology, why: str) -> Draft:
    """Detect a piece of the preamble, and estimate from the whole of its known symbol.

    `why` says what keeps the detector from using repeats, and opens the messages.
    """
    samples, size = request.samples, symbol.fft_size
    if not 32 <= size <= min(SIZES[-1], len(samples) - symbol.at):
        raise InputError(
            f"{why}, so the preamble needs a known symbol of 32 to {SIZES[-1]} samples "
            f"that lies within its {len(samples)}; fft_size is {size}: set it"
        )
    known = samples[symbol.at :][:size]
    lobe = lobe_width(known)
    delays = min(max(min(symbol.prefix, 32), 12, 6 * (lobe + 1)), size // 2)
    taps = min(max(min(symbol.prefix * 3 // 8, size // 16), 3 + 2 * lobe), delays // 2)
    keys: dict[str, Any] = {"symbol_at": symbol.at, "delays": delays, "advance": delays // 2}
    keys |= {"taps": taps, "timing": "strongest" if lobe else "first-path"}

    piece, sidelobe = _best_piece(request, known, delays // 4 + lobe)
    cyclic = np.r_[known[-delays:], known]
    others = find_sidelobes(
        cyclic, known, at=delays, length=size, delays=delays, taps=taps, grid=size
    )
    sidelobe = min(filter(None, [sidelobe, nearest_unsafe(others, _UNSAFE)]), default=None)
    safe = int(sidelobe.offset * size - 0.5) // 2 if sidelobe else size // 2
    if sidelobe and safe < 1:
        raise InputError(
            f"{why}, and {sidelobe.describe(size)}; only offsets within "
            f"±{sidelobe.offset * size / 2:.2g} subcarriers are safe, which is too few to search. "
            "Add repeats that the detector can use, or use random subcarriers"
        )
    search, clocks, remark = _range_and_clock(request, piece, size, safe, why)
    keys |= {"piece_at": piece.at, "piece": len(piece.samples), "search": search}
    # Noise alone stays below this on all but about one sample in ten million.
    min_quality = round(float(np.clip((21 + 2.3 * taps) / size, 0.1, 0.5)), 3)
    tables = {
        "framing": {"mode": "detector", "min_quality": min_quality},
        "detector": {"threshold": 0.1875, "dc_shift": 6},
        "estimator": keys,
        "hardware": {"clocks_per_sample": clocks},
    }
    data = request.data("caf-full-range", symbol, tables)
    set_spacing(data, KIND, len(samples))

    draft = Draft(data)
    (draft.warnings if search < min(WIDE_RANGE * size, safe) else draft.notes).append(remark)
    if sidelobe:
        (draft.warnings if safe < max(WIDE_RANGE * size, search) else draft.notes).append(
            f"{sidelobe.describe(size)}; only offsets within ±{safe} subcarriers are safe"
        )
    return draft


def _range_and_clock(
    request: Request, piece: Piece, size: int, safe: int, why: str
) -> tuple[int, int, str]:
    """What the settings leave open of the two, for one FFT lane; and what else could be had."""

    def clocks_for(search: int) -> int:
        searched = replace(piece, max_cfo=search / size)
        return search_clocks(plan_piece_search(Planner(), Format(16, 15), searched), 1)

    wide = min(ceil(WIDE_RANGE * size), safe)
    search, clocks = request.whole("estimator.search"), request.whole("hardware.clocks_per_sample")
    costs = " and ".join(f"{clocks_for(each)} for ±{each}" for each in sorted({wide, safe}))
    costs = f"With one FFT lane, clocks_per_sample must be {costs}, the whole range"
    if clocks and clocks < clocks_for(1):
        raise InputError(
            f"{why}, and {clocks} clocks per sample afford no search for the preamble: "
            f"±1 subcarrier takes {clocks_for(1)}. {costs}"
        )
    if clocks and not search:
        search = max(bisect_right(range(1, safe + 1), clocks, key=clocks_for), 1)
    search = search or wide
    clocks = clocks or clocks_for(search)
    remark = (
        f"{why}, so the detector searches for the preamble's {len(piece.samples)} "
        f"samples from {piece.at} on, which is costly. At {clocks} clocks per sample it covers "
        f"±{search} subcarriers. {costs}; set both that key and search to get more lanes"
    )
    return search, clocks, remark


def _best_piece(request: Request, known: Complexes, spread: int) -> tuple[Piece, Sidelobe | None]:
    """The shortest piece with no strong sidelobe, or else the one whose range is widest."""
    samples = request.samples
    carriers = _PIECE_CARRIERS * window_gain(known, min(len(known) // 4, 16))
    longest = min(1 << len(samples).bit_length() - 1, _LONGEST_PIECE)
    shortest = min(1 << ceil(np.log2(carriers)), longest)
    lengths = [request.whole("estimator.piece") or shortest]
    lengths += [2 * shortest] * (lengths == [shortest] and shortest < longest)
    ranked = []
    for length in lengths:
        length = min(length, len(samples))
        for at in np.unique(np.linspace(0, len(samples) - length, _PLACES).astype(int)).tolist():
            piece = Piece(samples=samples[at:][:length], at=at, max_cfo=0.5)
            sidelobes = _piece_sidelobes(samples, piece, spread)
            unsafe, highest = nearest_unsafe(sidelobes, _UNSAFE), max(s.level for s in sidelobes)
            power = float(np.mean(np.abs(piece.samples) ** 2))
            ranked.append(
                ((unsafe.offset if unsafe else 1, min(power, 1) - highest), piece, unsafe)
            )
        if any(unsafe is None for *_, unsafe in ranked):
            break
    return max(ranked, key=lambda each: each[0])[1:]


def _piece_sidelobes(samples: Complexes, piece: Piece, spread: int) -> list[Sidelobe]:
    """At each offset, the best match that lies too far off for the estimator to correct."""
    length = len(piece.samples)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(samples, length), length)
    delays = np.arange(len(windows)) - length - piece.at
    energy = np.convolve(np.abs(np.pad(samples, length)) ** 2, np.ones(length), "valid")
    own = np.vdot(piece.samples, piece.samples).real + 1e-9
    levels, best = np.zeros(2 * length), np.zeros(2 * length, int)
    for first in range(0, len(windows), 1024):
        part = slice(first, first + 1024)
        power = np.abs(np.fft.fft(windows[part] * piece.samples.conj(), 2 * length)) ** 2
        power *= ((np.abs(delays[part]) > spread) / own / np.maximum(energy[part], own / 2))[
            :, None
        ]
        best = np.where(power.max(axis=0) > levels, delays[part][power.argmax(axis=0)], best)
        levels = np.maximum(levels, power.max(axis=0))
    offsets = np.abs(np.fft.fftfreq(2 * length))
    return [
        Sidelobe(*each)
        for each in zip(offsets.tolist(), levels.tolist(), best.tolist(), strict=True)
    ]
