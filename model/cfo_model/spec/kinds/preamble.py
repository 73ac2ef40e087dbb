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
from cfo_model.spec.blocks.bin_offset import plan_bin_offset
from cfo_model.spec.blocks.center import CenterPlan, plan_center
from cfo_model.spec.blocks.constant import constant_latency, short_constant
from cfo_model.spec.blocks.divide import DividePlan, plan_divide
from cfo_model.spec.blocks.frame_scale import FrameScalePlan, plan_frame_scale
from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.multiply import ProductPlan, plan_power
from cfo_model.spec.blocks.nco import NcoPlan, plan_nco
from cfo_model.spec.blocks.ratio import RatioPlan, plan_ratio
from cfo_model.spec.blocks.repeat_angle import RepeatAnglePlan, plan_repeat_angle
from cfo_model.spec.blocks.unwrap import WORD, UnwrapPlan, guess_width, plan_unwrap
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.estimator import (
    QUALITY,
    Burst,
    Frame,
    HardwarePlan,
    KnownSymbol,
    Schedule,
)
from cfo_model.spec.formats import Format
from cfo_model.spec.kinds.preamble_keys import (
    Keys,
    check_keys,
    repeats_of,
    replica_of,
    search_span,
    steady_repeats,
)
from cfo_model.spec.kinds.spectrum import lobe_width, window_gain
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.training import training_samples

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MARGIN_BITS = 3
"""The margin is a whole number of eighths."""

_GAIN_BITS = 5
_COARSE_WIDTH = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class PreamblePlan(HardwarePlan):
    """Places ending in `_at` count from the frame's first sample."""

    keys: Keys
    replica: NDArray[np.complex128]
    """What the search looks for, as `Despread` takes it."""
    clean_metric: float
    """The most that a window of unit energy can give the search."""
    own_coarse: RepeatAnglePlan | None
    """Makes the coarse estimate where there is no detector."""
    coarse_at: int
    coarse_word: Node
    coarse_offset: DividePlan | None
    """Turns that angle per period into cycles per sample, where a shift cannot."""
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
    unwrap: UnwrapPlan | None
    """Joins the three estimates, where shifts cannot."""
    may_overflow: bool

    @property
    def length(self) -> int:
        """The samples in the search's window."""
        return self.search.surface.despread.length

    @property
    def step(self) -> float:
        """The coarse estimate is ambiguous by this many subcarriers, so only those are searched."""
        return self.fft_size / self.keys.period

    @property
    def settle(self) -> int:
        """Clocks from the search's result until its tests can be read."""
        return _settle(self.margin, self.unwrap)


def plan(design: "Design", planner: Planner, word_interval: int = 1) -> PreamblePlan:
    """Plan the three stages, in the order that the samples take."""
    keys, size = design.estimator, design.signal.fft_size
    preamble = training_samples(design)
    check_keys(design, preamble)
    at, length = search_span(preamble, keys, size)
    margin = round(keys.margin * 2**MARGIN_BITS)
    coarse, own_coarse, coarse_word = _plan_coarse(design, planner)
    coarse_offset = _plan_coarse_offset(design, planner, coarse_word, length)
    offset_format = (coarse_offset.quotient if coarse_offset else coarse_word).format
    searching, search_clocks = _plan_search(design, planner, preamble, offset_format, word_interval)
    planner.require(searching["search"].metric.width + margin.bit_length(), "search.metric")
    fine, unwrap, cfo_word = _plan_fine(design, planner, searching["search"], bool(coarse_offset))
    # In a narrow band a path is wide, and the search finds its leading edge.
    early = keys.early - (lobe_width(preamble[at:][:length]) if keys.search_window else 0)

    # The spans that are read, as (first, count) from the nominal start.
    spans = [(steady_repeats(keys)[0] - own_coarse.span, own_coarse.span)] if own_coarse else []
    spans += [(at - keys.early, length)] * 3 + [(keys.fine_at - early, fine.span)]
    offset, end = min(first for first, _ in spans), max(sum(span) for span in spans)
    reads = tuple((first - offset, count) for first, count in spans)
    opening = 3 * length + 4 + (own_coarse.span + own_coarse.latency + 6 if own_coarse else 0)
    searched = opening + max(search_clocks + _settle(margin, unwrap), fine.span)
    finishing = (
        max(fine.latency + (unwrap.latency if unwrap else 0), searching["quality"].latency) + 8
    )
    used = max(at + length - keys.early, keys.fine_at + keys.fine_lag + keys.fine_window)
    earliest, step = -offset - early, size / keys.period
    known_symbol = None  # Studies take it as one cyclic symbol, searched at whole subcarriers.
    if length == size and step.is_integer() and keys.search != 0:
        known_symbol = KnownSymbol(preamble[at:][:size], keys.delays, keys.taps, int(step))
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
        cfo_range=step / 2 if keys.search == 0 else min(keys.search or size, size / 2),
        repeats=repeats_of(keys),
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
        known_symbol=known_symbol,
        own_coarse=own_coarse,
        coarse_at=reads[0][0],
        coarse_word=coarse_word,
        coarse_offset=coarse_offset,
        window_at=reads[-2][0],
        margin=margin,
        fine_at=reads[-1][0],
        fine=fine,
        unwrap=unwrap,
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
            window=1 << steady_repeats(keys)[1].bit_length() - 1,
            delays=1,
            input_width=9,
            width=7,
            antennas=design.signal.antennas,
        )
        source = coarse.with_width(own.cordic.angle.format.width)
    doc = "The coarse offset."
    return coarse, own, planner.angle("coarse_word", source, coarse.with_width(7), doc=doc)


def _plan_coarse_offset(
    design: "Design", planner: Planner, coarse: Node, length: int
) -> DividePlan | None:
    """None if the period, the search's window and the fine lag are all plain powers of two."""
    keys, detects = design.estimator, design.framing.mode == "detector"
    rotation = repeats_of(keys).rotation if detects else steady_repeats(keys)[2]
    if (keys.period * length * keys.fine_lag).bit_count() == 1 and not (
        rotation or keys.fine_rotation
    ):
        return None
    return plan_divide(
        planner,
        "coarse_offset",
        Format.angle(coarse.format.width),
        keys.period,
        width=guess_width(max(length, keys.fine_lag)),
        origin=rotation,
        precision=12,
        doc="The coarse offset, in cycles per sample.",
    )


def _plan_search(
    design: "Design",
    planner: Planner,
    preamble: NDArray[np.complex128],
    coarse: Format,
    word_interval: int,
) -> tuple[dict[str, Any], int]:
    """The plan's fields from `centers` to `quality`, and the clocks from the window to the peak."""
    keys, scope, antennas = design.estimator, planner.scope("search"), design.signal.antennas
    _, size = search_span(preamble, keys, design.signal.fft_size)
    replica = replica_of(preamble, keys, design.signal.fft_size)
    periods = 1 if size % keys.period else size // keys.period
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
        replica,
        delays=keys.delays,
        window=keys.taps,
        length=size,
        step=periods & -periods,
        grid=keys.period,
        word_interval=word_interval,
        search=keys.search and keys.search * size / design.signal.fft_size,
        second_peak=True,
        first=True,
        antennas=antennas,
    )
    crowding = window_gain(replica[:size], keys.taps) if keys.search_window else _crowding(replica)
    gain, gain_format = short_constant(search.replica_energy * crowding, _GAIN_BITS)
    ceiling = energy.format.product(gain_format)
    quality = plan_ratio(
        planner.scope("quality"), search.metric, ceiling, QUALITY.width, fixed=True
    )
    chain = {"centers": centers, "scale": scale, "nco": nco, "rotator": rotator, "search": search}
    clocks = centers[0].latency + scale.latency + nco.latency + rotator.latency + search.latency
    clean_metric = float(np.mean(np.abs(replica) ** 2)) * size * crowding
    rating = {"power": power, "energy": energy, "gain": gain, "quality": quality}
    return chain | rating | {"replica": replica, "clean_metric": clean_metric}, clocks


def _plan_fine(
    design: "Design", planner: Planner, search: AmbiguityPlan, is_general: bool
) -> tuple[RepeatAnglePlan, UnwrapPlan | None, Node]:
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
    angle, unwrap = fine.cordic.angle.format, None
    if is_general:
        width = guess_width(max(search.surface.despread.length, keys.fine_lag))
        bins = plan_bin_offset(planner.scope("search"), search.surface, width)
        unwrap = plan_unwrap(planner.scope("fine"), bins, angle, keys.fine_lag, keys.fine_rotation)
    joined = WORD if unwrap else Format.angle(angle.width + keys.fine_lag.bit_length() - 1)
    doc = "The offset, in cycles per sample."
    return fine, unwrap, planner.angle("cfo_word", joined, Format.angle(24), doc=doc)


def _crowding(symbol: NDArray[np.complex128]) -> float:
    """The power in all delays over that in the right one: 64/52 with 52 of 64 subcarriers."""
    power = np.abs(np.fft.fft(symbol)) ** 2
    return float((power**2).mean() / power.mean() ** 2)


def _settle(margin: int, unwrap: UnwrapPlan | None) -> int:
    return max(constant_latency(margin) + 1, unwrap.bin.latency if unwrap else 0) + 1


KIND = BurstKind(Keys, plan, time_multiplexed=plan, holdoff=holdoff.preamble)
