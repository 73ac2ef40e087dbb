"""The `preamble` kind: repeats, then a known symbol, as in IEEE 802.11a/g/n.

The repeats give a coarse offset, the known symbol gives the whole subcarriers and the timing, and
a pair of long repeats gives the fine offset. Every stage adds up the antennas, each with the
weight of its own power.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec import holdoff
from cfo_model.spec.blocks.ambiguity import AmbiguityPlan, plan_ambiguity
from cfo_model.spec.blocks.center import CenterPlan, plan_center
from cfo_model.spec.blocks.constant import constant_latency
from cfo_model.spec.blocks.frame_scale import FrameScalePlan, plan_frame_scale
from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.multiply import ProductPlan, plan_power
from cfo_model.spec.blocks.nco import NcoPlan, plan_nco
from cfo_model.spec.blocks.ratio import RatioPlan, plan_ratio
from cfo_model.spec.blocks.repeat_angle import RepeatAnglePlan, plan_repeat_angle
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import (
    QUALITY,
    Burst,
    Frame,
    HardwarePlan,
    KnownSymbol,
    Repeats,
    Schedule,
)
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.training import training_samples

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MARGIN_BITS = 3
"""The margin is a whole number of eighths."""

_GAIN_BITS = 5
_COARSE_WIDTH = 24
_LEAST_LIKENESS = 0.8


@dataclass(frozen=True)
class Keys:
    """Positions count samples from the preamble's first. The defaults are those of 802.11."""

    period: int = key(16, "The period of the opening repeats.", low=2, high=8192, power_of_two=True)
    repeats_length: int = key(160, "The samples that they fill.", low=4, high=32768)
    symbol_at: int = key(192, "Where the known symbol begins, after its prefix.", low=0, high=65536)
    delays: int = key(32, "Timings of the known symbol that are tried.", low=2, high=4096)
    early: int = key(24, "The search opens this many samples before the symbol.", low=0, high=4095)
    taps: int = key(6, "L: the delays whose power is added.", low=1, high=4096)
    search: float | None = key(None, "Search only ± this many subcarriers.", low=1, high=16384)
    margin: float = key(
        1.75, "The best offset must beat any other by this factor, in eighths.", low=1, high=8
    )
    fine_at: int = key(184, "Where the fine estimate's first window opens.", low=0, high=65536)
    fine_lag: int = key(64, "Its second opens so much later.", low=2, high=32768, power_of_two=True)
    fine_window: int = key(64, "The length of each.", low=4, high=32768, power_of_two=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class PreamblePlan(HardwarePlan):
    """Places ending in `_at` count from the frame's first sample."""

    keys: Keys
    symbol: NDArray[np.complex128]
    """The known symbol."""
    own_coarse: RepeatAnglePlan | None
    """Makes the coarse estimate where there is no detector."""
    coarse_at: int
    coarse_word: Node
    window_at: int
    centers: tuple[CenterPlan, ...]
    """One for each antenna."""
    scale: FrameScalePlan
    power: ProductPlan
    energy: Node
    nco: NcoPlan
    rotator: MixerPlan
    search: AmbiguityPlan
    gain: int
    """The metric of a clean symbol of unit energy, in the units of `quality`'s denominator."""
    quality: RatioPlan
    margin: int
    fine_at: int
    fine: RepeatAnglePlan
    may_overflow: bool

    @property
    def step(self) -> int:
        """The coarse estimate is ambiguous by this many subcarriers, so only those are searched."""
        return self.fft_size // self.keys.period

    @property
    def settle(self) -> int:
        """Clocks from the search's result until its tests can be read."""
        return _settle(self.margin)


def plan(design: "Design", planner: Planner, word_interval: int = 1) -> PreamblePlan:
    """Plan the three stages, in the order that the samples take."""
    keys, size = design.estimator, design.signal.fft_size
    preamble = training_samples(design)
    _check(design, preamble)
    symbol, margin = preamble[keys.symbol_at :][:size], round(keys.margin * 2**MARGIN_BITS)
    coarse, own_coarse, coarse_word = _plan_coarse(design, planner)
    searching, search_clocks = _plan_search(
        design, planner, symbol, coarse_word.format, word_interval
    )
    planner.require(searching["search"].metric.width + margin.bit_length(), "search.metric")
    fine, cfo_word = _plan_fine(design, planner)

    # The spans that are read, as (first, count) from the nominal start.
    spans = [(keys.repeats_length - own_coarse.span, own_coarse.span)] if own_coarse else []
    spans += [(keys.symbol_at - keys.early, size)] * 3 + [(keys.fine_at - keys.early, fine.span)]
    offset, end = min(first for first, _ in spans), max(sum(span) for span in spans)
    reads = tuple((first - offset, count) for first, count in spans)
    opening = 3 * size + 4 + (own_coarse.span + own_coarse.latency + 6 if own_coarse else 0)
    searched = opening + max(search_clocks + _settle(margin), fine.span)
    finishing = max(fine.latency, searching["quality"].latency) + 8
    used = max(keys.symbol_at + size - keys.early, keys.fine_at + keys.fine_lag + keys.fine_window)
    earliest = -offset - keys.early
    return PreamblePlan(
        fft_size=size,
        frame=Frame(
            length=end - offset,
            offset=offset,
            starts=(earliest, earliest + keys.delays - 1),
            extent=used,
        ),
        burst=Burst(
            samples=preamble, window=len(preamble) + design.signal.prefix, symbol_at=keys.symbol_at
        ),
        cfo_range=min(keys.search or size, size / 2),
        repeats=Repeats(
            lag=keys.period,
            window=keys.repeats_length - keys.period,
            peak=keys.repeats_length - 1,
            combine=True,
        ),
        tests=(
            "another offset fits the known symbol almost as well",
            "the fine estimate's windows do not repeat",
        ),
        sample=design.sample,
        antennas=design.signal.antennas,
        cfo_word=cfo_word,
        schedule=Schedule(
            reads=reads,
            reading=opening + fine.span,
            interval=max(searched, finishing),
            latency=searched + finishing,
        ),
        may_overflow=any(node.can_overflow for node in planner.nodes.values()),
        coarse=None if own_coarse else coarse,
        keys=keys,
        symbol=symbol,
        known_symbol=KnownSymbol(symbol, keys.delays, keys.taps, size // keys.period),
        own_coarse=own_coarse,
        coarse_at=reads[0][0],
        coarse_word=coarse_word,
        window_at=reads[-2][0],
        margin=margin,
        fine_at=reads[-1][0],
        fine=fine,
        **searching,
    )


def _plan_coarse(design: "Design", planner: Planner) -> tuple[Format, RepeatAnglePlan | None, Node]:
    """The format of a detector's estimate, the block that stands in for one, and their word."""
    keys, own = design.estimator, None
    source = coarse = Format(_COARSE_WIDTH, _COARSE_WIDTH + keys.period.bit_length() - 1)
    if design.framing.mode != "detector":
        own = plan_repeat_angle(
            planner.scope("coarse"),
            design.sample,
            lag=keys.period,
            window=1 << (keys.repeats_length - keys.period).bit_length() - 1,
            delays=1,
            input_width=9,
            width=7,
            antennas=design.signal.antennas,
        )
        source = coarse.with_width(own.cordic.angle.format.width)
    doc = "The coarse offset a sample."
    return coarse, own, planner.angle("coarse_word", source, coarse.with_width(7), doc=doc)


def _plan_search(
    design: "Design",
    planner: Planner,
    symbol: NDArray[np.complex128],
    coarse: Format,
    word_interval: int,
) -> tuple[dict[str, Any], int]:
    """The plan's fields from `centers` to `quality`, and the clocks from the window to the peak."""
    keys, size, scope = design.estimator, len(symbol), planner.scope("search")
    antennas = design.signal.antennas
    centers = scope.per_antenna(antennas, lambda p: plan_center(p, design.sample, size, copies=2))
    scale = plan_frame_scale(scope, centers[0].centered.format, size, 6, antennas)
    scaled = scale.scaled.format
    power = plan_power(scale.scaled)
    total = power.format.sum(size * antennas)
    energy = scope.exact("energy", total, doc="Σ|y|² of the scaled window.")
    nco = plan_nco(scope, coarse)
    rotated = Format(scaled.width, scaled.fraction - 1)
    rotator = plan_mixer(
        scope, scaled, nco.phase.format, table_bits=6, table_width=6, output=rotated, lanes=antennas
    )
    search = plan_ambiguity(
        scope,
        rotator.output.format,
        symbol,
        delays=keys.delays,
        window=keys.taps,
        step=size // keys.period,
        word_interval=word_interval,
        search=keys.search,
        second_peak=True,
        first=True,
        antennas=antennas,
    )
    gain, gain_format = _few_bits(search.replica_energy * crowding(symbol))
    ceiling = energy.format.product(gain_format)
    quality = plan_ratio(
        planner.scope("quality"), search.metric, ceiling, QUALITY.width, fixed=True
    )
    chain = {"centers": centers, "scale": scale, "nco": nco, "rotator": rotator, "search": search}
    clocks = centers[0].latency + scale.latency + nco.latency + rotator.latency + search.latency
    return chain | {"power": power, "energy": energy, "gain": gain, "quality": quality}, clocks


def _plan_fine(design: "Design", planner: Planner) -> tuple[RepeatAnglePlan, Node]:
    """The angle between the long repeats, and the word that joins it to the other stages."""
    keys = design.estimator
    fine = plan_repeat_angle(
        planner.scope("fine"),
        design.sample,
        lag=keys.fine_lag,
        window=keys.fine_window,
        delays=keys.delays,
        input_width=15,
        width=16,
        antennas=design.signal.antennas,
    )
    joined = Format.angle(fine.cordic.angle.format.width + keys.fine_lag.bit_length() - 1)
    return fine, planner.angle("cfo_word", joined, Format.angle(24), doc="The offset a sample.")


def likeness(samples: NDArray[np.complex128], first: int, lag: int, window: int) -> float:
    """How nearly `window` samples from `first` on repeat `lag` later: 1 if they do exactly."""
    a, b = samples[first:][:window], samples[first + lag :][:window]
    energy = np.vdot(a, a).real + np.vdot(b, b).real
    return float(2 * np.vdot(a, b).real / energy) if len(b) == window and energy else 0.0


def crowding(symbol: NDArray[np.complex128]) -> float:
    """The power in all delays over that in the right one: 64/52 with 52 of 64 subcarriers."""
    power = np.abs(np.fft.fft(symbol)) ** 2
    return float((power**2).mean() / power.mean() ** 2)


def _settle(margin: int) -> int:
    return constant_latency(margin) + 2


def _few_bits(value: float) -> tuple[int, Format]:
    """A positive constant within 3%, so short that a few adders multiply by it."""
    fraction = _GAIN_BITS - int(np.frexp(value)[1])
    raw = round(value * 2.0**fraction)
    zeros = max((raw & -raw).bit_length() - 1, 0)
    return raw >> zeros, Format.holding(0, raw >> zeros, fraction - zeros)


def _check(design: "Design", preamble: NDArray[np.complex128]) -> None:
    keys, size = design.estimator, design.signal.fft_size
    window = keys.repeats_length - keys.period
    derive = "`ofdm-cfo init --preamble FILE` derives these keys"
    if design.detector.lag not in (None, keys.period):
        raise InputError(f"detector.lag must be the estimator's period, {keys.period}")
    if not 16 <= keys.period <= size:
        raise InputError(
            f"estimator.period must be from 16 to the fft_size, {size}, not {keys.period}; "
            "any multiple of the repeats' period will do"
        )
    if keys.early >= keys.delays:
        raise InputError(f"estimator.early must be less than delays, {keys.delays}")
    if keys.fine_lag < keys.period:
        raise InputError(f"estimator.fine_lag must be at least the period, {keys.period}")
    if keys.symbol_at + size > len(preamble) or not preamble[keys.symbol_at :][:size].any():
        raise InputError(
            f"the training must be the whole preamble, and its {len(preamble)} samples have no "
            f"symbol of {size} at estimator.symbol_at = {keys.symbol_at}; {derive}"
        )
    if window < 4 or likeness(preamble, 0, keys.period, window) < _LEAST_LIKENESS:
        raise InputError(
            f"the preamble's first {keys.repeats_length} samples do not repeat every "
            f"{keys.period}; {derive}"
        )
    if likeness(preamble, keys.fine_at, keys.fine_lag, keys.fine_window) < _LEAST_LIKENESS:
        raise InputError(
            f"the preamble's {keys.fine_window} samples from {keys.fine_at} do not repeat "
            f"{keys.fine_lag} later; {derive}"
        )


KIND = BurstKind(Keys, plan, time_multiplexed=plan, holdoff=holdoff.preamble)
