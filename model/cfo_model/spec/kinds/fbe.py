"""The `fbe` kind: Jiang, Gao and You's estimator, for their training of two combs."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from cfo_model.spec import holdoff
from cfo_model.spec.blocks.correlate import CorrelatePlan, plan_correlate
from cfo_model.spec.blocks.fft import FftPlan, plan_fft
from cfo_model.spec.blocks.frame_scale import FrameScalePlan, plan_frame_scale
from cfo_model.spec.blocks.nulling import NullingPlan
from cfo_model.spec.blocks.pilot_search import Combs, PilotSearchPlan, plan_pilot_search
from cfo_model.spec.blocks.quality import QualityPlan, plan_quality
from cfo_model.spec.blocks.weighted import WeightedPlan, multiples, plan_weighted
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Burst, Frame, HardwarePlan, Repeats, Schedule
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.lag_datapath import angle_width
from cfo_model.spec.lag_weights import morelli_mengali
from cfo_model.spec.nodes import Planner
from cfo_model.spec.repeats import Pattern
from cfo_model.spec.training import training_symbol, two_combs

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys:
    """`[estimator]`: how the integer part and the fraction are found."""

    integer: Literal["table", "full"] = key(
        "table", "Try the shifts that put a strong pilot on the strongest bin, or every shift."
    )
    search: int | None = key(
        None, "The full search tries offsets within ± this many subcarriers.", low=1, high=16384
    )
    fraction: Literal["nulled", "direct"] = key(
        "nulled", "Correlate after nulling the strong pilots, or correlate the raw samples."
    )
    fft_width: int = key(
        17, "The maximum width at the FFT's multipliers.", low=6, high=24, sweep=True
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class FbePlan(HardwarePlan):
    """One frame at a time. With `nulling`, one scaler and one FFT serve both transforms."""

    alpha: float
    blocks: int
    """The repeats that the correlator sees; one turn of θ is so many subcarriers."""
    scale: FrameScalePlan
    fft: FftPlan
    search: PilotSearchPlan
    nulling: NullingPlan | None
    correlate: CorrelatePlan
    quality: QualityPlan
    weighted: WeightedPlan


def plan(design: "Design", planner: Planner, word_interval: int = 1) -> FbePlan:
    """Plan the transform, the search for the pilots, and Morelli and Mengali's fraction."""
    keys, size = design.estimator, design.signal.fft_size
    pilots, alpha = two_combs(design)
    _check(design, alpha)
    combs = Combs(size, design.training.comb_spacing, pilots)
    nulled, pattern = keys.fraction == "nulled", _pattern(design, combs)

    width = design.sample.width
    if nulled:  # The scaler takes the bins too, so a dry run first finds their width.
        _, trial = _plan_transform(design, planner.dry_run(), 32, word_interval)
        width = max(width, trial.output.format.width)
    scale, fft = _plan_transform(design, planner, width, word_interval)

    limit = min(keys.search or size, size // 2)
    search = plan_pilot_search(
        planner.scope("search"),
        fft.output,
        combs,
        shifts=range(-limit, min(limit + 1, size // 2)) if keys.integer == "full" else None,
        sides=nulled,
        width=keys.fft_width + 6,
        word_interval=word_interval,
    )

    weights = morelli_mengali(pattern.blocks)
    correlate = plan_correlate(
        planner.scope("correlate"),
        fft.output.format if nulled else design.sample,
        pattern.geometry(multiples(weights)),
        clocks=design.hardware.interval,
    )
    sums, clocks = correlate.sums.format, size // pattern.blocks
    quality = plan_quality(planner.scope("quality"), sums)
    weighted = plan_weighted(
        planner.scope("weighted"), sums, weights, width=angle_width(design, pattern), clocks=clocks
    )
    joined = Format.angle(combs.bin.width + weighted.theta.format.width)
    word = Format.angle(min(joined.width - (pattern.blocks - 1).bit_length(), 32))
    nulling = (
        NullingPlan(combs, fft.output.format, correlate.interval, word_interval) if nulled else None
    )

    transform = 1 + scale.latency + fft.latency + size * word_interval
    fraction = size * correlate.interval + correlate.latency
    fraction += max(weighted.latency, quality.latency)
    if nulling:
        busy = 2 * (size + transform + nulling.latency) + search.latency + fraction
    else:
        busy = max(size * correlate.interval + transform + search.latency, fraction)
    return FbePlan(
        fft_size=size,
        frame=pattern.frame,
        burst=pattern.burst,
        repeats=pattern.repeats,
        cfo_range=limit,
        sample=design.sample,
        cfo_word=planner.angle("cfo_word", joined, word, doc="The offset, in cycles per sample."),
        schedule=Schedule(
            reads=((0, size), (0, size)),
            reading=size * ((1 if nulled else correlate.interval) + word_interval),
            interval=busy + 5 + correlate.interval,
            latency=busy + 4,
        ),
        alpha=alpha,
        blocks=pattern.blocks,
        scale=scale,
        fft=fft,
        search=search,
        nulling=nulling,
        correlate=correlate,
        quality=quality,
        weighted=weighted,
    )


def _check(design: "Design", alpha: float) -> None:
    keys = design.estimator
    if design.signal.antennas > 1:
        raise InputError("the fbe estimator reads one antenna; set signal.antennas = 1")
    if keys.search and keys.integer != "full":
        raise InputError('estimator.search needs estimator.integer = "full"')
    if keys.fraction == "nulled" and alpha == 1:
        raise InputError(
            "with training.alpha = 1, nulling the strong pilots leaves nothing; "
            'lower it, or set estimator.fraction = "direct"'
        )


def _pattern(design: "Design", combs: Combs) -> Pattern:
    """The whole symbol repeats `spacing / 2` times, and the weak comb alone twice as often.

    The nulling's buffer gives two samples of each repeat in turn, so there the period is two.
    """
    size, prefix = combs.size, design.signal.prefix
    period, early = 2 * size // combs.spacing, prefix // 2 * (design.framing.mode == "detector")
    samples = training_symbol(design)[np.arange(-prefix, size) % size]
    whole = Pattern(
        period=period,
        span=size,
        burst=Burst(samples=samples, origin=prefix, window=size + prefix),
        frame=Frame(length=size, offset=-early, starts=(early, early), extent=size - early),
        repeats=Repeats(lag=period, window=size - period + prefix, peak=size - 1),
    )
    if design.estimator.fraction == "direct":
        return whole
    return replace(whole, period=2, span=2 * combs.spacing, symbols=size // combs.spacing // 2)


def _plan_transform(
    design: "Design", planner: Planner, source_width: int, word_interval: int
) -> tuple[FrameScalePlan, FftPlan]:
    size, width = design.signal.fft_size, design.estimator.fft_width
    source, narrow = Format(source_width, source_width - 1), max(width - 5, 5)
    scale = plan_frame_scale(planner.scope("scale"), source, size, narrow)
    fft = plan_fft(
        planner.scope("fft"),
        scale.scaled,
        size,
        width=width,
        twiddle_width=width - 1,
        output_width=width,
        word_interval=word_interval,
    )
    return scale, fft


KIND = BurstKind(Keys, plan, time_multiplexed=plan, holdoff=holdoff.fbe)
