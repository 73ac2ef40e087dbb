"""What the kinds on the spectrum datapath share: one known symbol, scaled and then searched."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cfo_model.spec.blocks.bin_offset import BinOffsetPlan
from cfo_model.spec.blocks.constant import short_constant
from cfo_model.spec.blocks.frame_scale import FrameScalePlan, plan_frame_scale
from cfo_model.spec.blocks.ratio import RatioPlan, plan_ratio
from cfo_model.spec.blocks.surface import SurfacePlan
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY, Burst, Frame, HardwarePlan, KnownSymbol, Schedule
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.training import Symbol

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

CFO_WIDTH = 24

_CEILING_BITS = 5
_ORTHOGONAL = 1.1


def fft_width_key(default: int) -> Any:
    """The key `fft_width`, whose default differs between the kinds."""
    return key(default, "Bits of the FFT's words.", low=6, high=24, sweep=True)


@dataclass(frozen=True)
class SpectrumKeys:
    """The `[estimator]` keys that every kind on the spectrum datapath has."""

    search: int | None = key(
        None, "Search offsets up to ± this many subcarriers; by default all.", low=1, high=16384
    )
    fft_width: int = fft_width_key(14)
    twiddle_width: int = key(10, "Bits of the FFT's twiddles.", low=4, high=18, sweep=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpectrumPlan(HardwarePlan):
    """`scale`, then the kind's own search, then `quality`: the peak over its ceiling."""

    symbol: Symbol
    """The replica: the training symbol at unit power, as the earliest start would bring it."""
    scale: FrameScalePlan
    ceiling: int
    """The greatest metric at unit energy, in the units of `quality`'s denominator."""
    quality: RatioPlan
    offset: BinOffsetPlan | None = None
    """Where the subcarriers fall between the FFT's bins, the step from a bin to its subcarrier."""


def plan_scale(design: "Design", planner: Planner, width: int) -> FrameScalePlan:
    """Plan the step before the search."""
    if design.signal.antennas > 1:
        raise InputError(f"the {design.kind} estimator reads one antenna; set antennas = 1")
    return plan_frame_scale(planner, design.sample, design.signal.fft_size, width)


def window_gain(symbol: Symbol, taps: int) -> float:
    """The most power that `taps` adjacent delays can collect from a signal of unit energy.

    Delayed copies of a symbol that fills part of the band overlap, so each collects the same
    energy again. Where they are nearly orthogonal, the gain counts as 1.
    """
    correlation = np.fft.ifft(np.abs(np.fft.fft(symbol)) ** 2)
    gram = correlation[np.subtract.outer(np.arange(taps), np.arange(taps))] / correlation[0].real
    gain = float(np.linalg.eigvalsh(gram)[-1])
    return gain if gain > _ORTHOGONAL else 1.0


def lobe_width(symbol: Symbol) -> int:
    """The delays on each side of a path that get half its power or more; 0 in a full band."""
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(symbol)) ** 2))
    return int((correlation[1:] ** 2 < correlation[0] ** 2 / 2).argmax())


def shared_fields(
    design: "Design",
    planner: Planner,
    *,
    symbol: Symbol,
    scale: FrameScalePlan,
    surface: SurfacePlan,
    metric: Format,
    word: Format,
    clocks: int,
    advance: int = 0,
    earliest: int = 0,
    latest: int = 0,
    delays: int | None = None,
    taps: int = 1,
) -> dict[str, Any]:
    """Plan the steps after the search, and return the fields of a `SpectrumPlan`.

    The search gives `metric` and `word` at most `clocks` after the last scaled sample, and a start
    from `earliest` to `latest`. Its frame opens `advance` samples before the marker.
    """
    assert surface.energy
    size, prefix, search = len(symbol), design.signal.prefix, design.estimator.search
    if search is not None and search > size // 2:
        raise InputError(f"estimator.search must be at most {size // 2}, not {search}")
    ceiling, denominator = 1, surface.energy.format
    if (gain := window_gain(symbol, taps) * surface.energy_gain) != 1:
        ceiling, format = short_constant(gain, _CEILING_BITS, up=True)
        denominator = denominator.product(format)
    quality = plan_ratio(planner.scope("quality"), metric, denominator, QUALITY.width, fixed=True)
    latency = 2 * size + scale.latency + clocks + quality.latency + 1
    return {
        "fft_size": size,
        "frame": Frame(length=size, offset=-advance, starts=(earliest, latest), extent=size),
        "burst": Burst(
            samples=symbol[(np.arange(-prefix, size) + earliest) % size],
            origin=prefix,
            window=size + prefix,
        ),
        "cfo_range": float(search or size // 2),
        "sample": design.sample,
        "symbol": symbol,
        "known_symbol": KnownSymbol(symbol, delays, taps),
        "scale": scale,
        "ceiling": ceiling,
        "quality": quality,
        "cfo_word": planner.angle(
            "cfo_word", word, Format.angle(CFO_WIDTH), doc="The offset, in cycles per sample."
        ),
        "schedule": Schedule(
            reads=((0, size), (0, size)), reading=2 * size, interval=latency + 1, latency=latency
        ),
    }
