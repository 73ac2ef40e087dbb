"""`caf-full-range`: the whole offset from one symbol, by a search of half bins and refinement."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfo_model.spec.blocks.refine import RefinePlan, plan_refine
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.keys import key
from cfo_model.spec.kinds import caf
from cfo_model.spec.kinds.spectrum import plan_scale
from cfo_model.spec.nodes import Planner

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys(caf.Keys):
    """`[estimator]` of `caf-full-range`."""

    passes: int = key(
        4, "Steps from the best half bin towards the peak.", low=1, high=8, sweep=True
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class FullRangePlan(caf.CafPlan):
    """`search` finds the nearest half bin, and `refine` climbs from there."""

    refine: RefinePlan


def plan(design: "Design", planner: Planner, word_interval: int = 1) -> FullRangePlan:
    """Plan the search on an FFT of twice the size, and its refinement."""
    symbol, scale = caf.replica(design), plan_scale(design, planner, 12)
    search = caf.plan_search(design, planner, symbol, scale, pad=2, word_interval=word_interval)
    refine = plan_refine(
        planner.scope("refine"),
        scale.scaled.format,
        symbol,
        search.word,
        delays=search.sums.rows,
        window=search.sums.window,
        passes=design.estimator.passes,
        word_interval=word_interval,
    )
    clocks = search.latency + refine.latency
    fields = caf.caf_fields(design, planner, symbol, scale, search, refine.word.format, clocks)
    return FullRangePlan(refine=refine, **fields)


KIND = BurstKind(Keys, plan, time_multiplexed=plan)
