"""`caf`: the integer offset and the timing offset, from Li et al.'s cross-ambiguity function."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cfo_model.spec.blocks.ambiguity import AmbiguityPlan, plan_ambiguity
from cfo_model.spec.blocks.bin_offset import plan_bin_offset
from cfo_model.spec.blocks.frame_scale import FrameScalePlan
from cfo_model.spec.blocks.surface import Widths
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Burst, Piece
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.kinds.spectrum import (
    CFO_WIDTH,
    SpectrumKeys,
    SpectrumPlan,
    plan_scale,
    shared_fields,
)
from cfo_model.spec.nodes import Planner
from cfo_model.spec.training import Symbol, training_samples, training_symbol

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys(SpectrumKeys):
    """`[estimator]` of `caf`."""

    taps: int = key(6, "L: the channel's length, over which power is summed.", low=1, high=1024)
    delays: int | None = key(None, "Delays to search; by default the prefix.", low=1, high=1024)
    advance: int = key(0, "Open the frame this many samples before a marker.", low=0, high=1023)
    timing: Literal["window", "first-path", "strongest"] = key(
        "window",
        "The start is the best window's first delay, its first within 3 dB of the strongest, "
        "or its strongest.",
    )
    symbol_at: int | None = key(
        None,
        "The training is a whole preamble, with the known symbol here, after its prefix. "
        "A burst then starts at the preamble's first sample.",
        low=0,
        high=65536,
    )
    piece: int | None = key(
        None,
        "A detector searches for this many samples of the training.",
        low=16,
        high=1024,
        power_of_two=True,
    )
    piece_at: int = key(0, "Where they begin, from the burst's start.", low=0, high=65536)


@dataclass(frozen=True, eq=False, kw_only=True)
class CafPlan(SpectrumPlan):
    """The best window's bin is the offset, and its place is the start."""

    search: AmbiguityPlan

    @property
    def delays(self) -> int:
        return self.search.sums.rows

    @property
    def taps(self) -> int:
        return self.search.sums.window


def plan(design: "Design", planner: Planner, word_interval: int = 1) -> CafPlan:
    """Plan the search of whole subcarriers."""
    symbol, scale = replica(design), plan_scale(design, planner, 8)
    search = plan_search(design, planner, symbol, scale, pad=1, word_interval=word_interval)
    offset, word, clocks = None, search.word, search.latency
    if search.surface.grid != search.surface.fft.size:
        offset = plan_bin_offset(planner.scope("search"), search.surface, CFO_WIDTH)
        word, clocks = offset.divide.quotient.format, clocks + offset.latency
    fields = caf_fields(design, planner, symbol, scale, search, word, clocks)
    return CafPlan(resolution=1.0, offset=offset, **fields)


def replica(design: "Design") -> Symbol:
    """The training symbol as it fills a frame at the search's first delay."""
    at, size = design.estimator.symbol_at, design.signal.fft_size
    if at is None:
        return np.roll(training_symbol(design), -_lookback(design))
    symbol = training_samples(design)[at:][:size]
    if len(symbol) < size or not symbol.any():
        raise InputError(f"the training has no symbol of {size} at estimator.symbol_at = {at}")
    return np.roll(symbol / np.sqrt(np.mean(np.abs(symbol) ** 2)), -_lookback(design))


def _lookback(design: "Design") -> int:
    """A given frame cannot open early, so the search reaches back round the symbol instead."""
    return design.estimator.advance if design.framing.mode == "framed" else 0


def plan_search(
    design: "Design",
    planner: Planner,
    symbol: Symbol,
    scale: FrameScalePlan,
    *,
    pad: int,
    word_interval: int,
) -> AmbiguityPlan:
    """Plan the search that the keys describe, with `pad` bins per subcarrier."""
    keys = design.estimator
    delays = keys.delays or design.signal.prefix
    if delays < keys.taps:
        raise InputError(
            f"{keys.taps} taps do not fit in {delays} delays; lower estimator.taps, or raise "
            + ("estimator.delays" if keys.delays else "signal.prefix or estimator.delays")
        )
    if keys.advance >= delays:
        raise InputError(f"estimator.advance must be below the {delays} delays, not {keys.advance}")
    return plan_ambiguity(
        planner.scope("search"),
        scale.scaled.format,
        symbol,
        delays=delays + _lookback(design),
        window=keys.taps,
        widths=Widths(replica=6, fft=keys.fft_width, twiddle=keys.twiddle_width, power=18),
        pad=pad,
        word_interval=word_interval,
        # Elsewhere a few more clocks could make a core too slow for its frames.
        may_bank=design.framing.mode == "marker",
        search=keys.search,
        first=keys.timing != "window",
        slack=int(keys.timing == "first-path"),
        energy=True,
    )


def caf_fields(
    design: "Design",
    planner: Planner,
    symbol: Symbol,
    scale: FrameScalePlan,
    search: AmbiguityPlan,
    word: Format,
    clocks: int,
) -> dict[str, Any]:
    """The fields of a `CafPlan` whose offset is a `word`, `clocks` after the last sample."""
    back = _lookback(design)
    fields = shared_fields(
        design,
        planner,
        symbol=symbol,
        scale=scale,
        surface=search.surface,
        metric=search.metric,
        word=word,
        clocks=clocks,
        advance=design.estimator.advance - back,
        earliest=-back,
        latest=(search.sums.rows if search.first else search.sums.windows) - 1 - back,
        delays=search.sums.rows,
        taps=design.estimator.taps,
    )
    if (at := design.estimator.symbol_at) is not None:
        frame, preamble = fields["frame"], training_samples(design)
        starts = frame.starts[0] - at, frame.starts[1] - at
        window = len(preamble) + design.signal.prefix
        fields["frame"] = replace(
            frame, offset=frame.offset + at, starts=starts, extent=frame.extent + at
        )
        fields["burst"] = Burst(samples=preamble, window=window, symbol_at=at)
    return fields | {
        "search": search,
        "piece": _piece(design, fields["burst"], fields["cfo_range"]),
    }


def _piece(design: "Design", burst: Burst, cfo_range: float) -> Piece | None:
    keys = design.estimator
    if keys.piece is None:
        return None
    samples = burst.samples[burst.origin + keys.piece_at :][: keys.piece]
    if len(samples) < keys.piece or not samples[1:-1].any():
        raise InputError(
            f"the training has no piece of {keys.piece} at estimator.piece_at = {keys.piece_at}"
        )
    return Piece(samples=samples, at=keys.piece_at, max_cfo=cfo_range / design.signal.fft_size)


KIND = BurstKind(Keys, plan, time_multiplexed=plan)
