"""`periodogram`: the offset from the spectrum of one symbol with its modulation taken off."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from cfo_model.spec.blocks.ambiguity import AmbiguityPlan, plan_ambiguity
from cfo_model.spec.blocks.neighbours import NeighboursPlan, plan_neighbours
from cfo_model.spec.blocks.surface import Widths, plan_surface
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.errors import InputError
from cfo_model.spec.keys import key
from cfo_model.spec.kinds.spectrum import (
    SpectrumKeys,
    SpectrumPlan,
    fft_width_key,
    plan_scale,
    shared_fields,
)
from cfo_model.spec.nodes import Planner
from cfo_model.spec.training import Symbol, training_symbol

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

Rule = Literal["peak", "half-bin", "ren"]


@dataclass(frozen=True)
class Keys(SpectrumKeys):
    """`[estimator]` of `periodogram`."""

    fft_width: int = fft_width_key(18)
    rule: Rule = key(
        "peak",
        "The strongest whole bin (the offset rounded), half bin (rounded down), or two "
        "neighbours and the fraction between them.",
    )
    weighting: Literal["envelope", "conjugate"] = key(
        "envelope", "Multiply by conj(x)/|x|², as printed, or by conj(x), which is far less noisy."
    )
    clip: float = key(
        64.0, "envelope: the greatest weight, where the training has unit power.", low=1, high=1024
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodogramPlan(SpectrumPlan):
    """A surface of one row, and the search that the `rule` names."""

    rule: Rule
    weights: Symbol
    """e[n], by which the samples are multiplied."""
    search: AmbiguityPlan | NeighboursPlan


def plan(design: "Design", planner: Planner, word_interval: int = 1) -> PeriodogramPlan:
    """Plan the search. The half bin's turn goes into the replica."""
    keys, symbol = design.estimator, training_symbol(design)
    if len(symbol).bit_count() > 1:
        raise InputError(
            f"this estimator needs an fft_size that is a power of two, not {len(symbol)}"
        )
    weights = symbol.conj() if keys.weighting == "conjugate" else _envelope(symbol, keys.clip)
    turns = np.arange(len(symbol)) / len(symbol) / 2 if keys.rule == "half-bin" else 0.0
    replica = weights.conj() * np.exp(2j * np.pi * turns)

    scale, scope = plan_scale(design, planner, 12), planner.scope("search")
    source = scale.scaled.format
    widths = Widths(replica=14, fft=keys.fft_width, twiddle=keys.twiddle_width, power=34)
    search: AmbiguityPlan | NeighboursPlan
    if keys.rule == "ren":
        surface = plan_surface(
            scope, source, replica, 1, widths, word_interval=word_interval, energy=True
        )
        search = plan_neighbours(scope, surface, keys.search)
    else:
        search = plan_ambiguity(
            scope,
            source,
            replica,
            delays=1,
            window=1,
            widths=widths,
            word_interval=word_interval,
            search=keys.search,
            energy=True,
        )
    return PeriodogramPlan(
        rule=keys.rule,
        weights=weights,
        search=search,
        resolution=float(keys.rule != "ren"),
        floors=keys.rule != "peak",
        **shared_fields(
            design,
            planner,
            symbol=symbol,
            scale=scale,
            surface=search.surface,
            metric=search.metric,
            word=search.word,
            clocks=search.latency,
        ),
    )


def _envelope(symbol: Symbol, clip: float) -> Symbol:
    """1/x with its magnitude clipped. A sample of zero carries nothing, and gets no weight."""
    size = np.abs(symbol)
    divisor = size * np.maximum(size, 1 / clip)
    return np.divide(symbol.conj(), divisor, out=np.zeros_like(symbol), where=size > 1e-9)


KIND = BurstKind(Keys, plan, time_multiplexed=plan)
