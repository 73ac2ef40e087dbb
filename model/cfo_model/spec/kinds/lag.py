"""The `lag` kind: the offset from a weighted mix of the angles of correlations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from cfo_model.spec import holdoff
from cfo_model.spec.blocks.weighted import WeightedPlan, multiples, plan_weighted
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.lag_datapath import CordicKeys, LagPlan, allowance, angle_width, plan_datapath
from cfo_model.spec.lag_weights import WEIGHTS
from cfo_model.spec.nodes import Planner
from cfo_model.spec.repeats import cyclic_prefixes, repeated_training

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys(CordicKeys):
    """`[estimator]`: what repeats, and how the lags are weighed."""

    weights: Literal["first-lag", "patel-song", "morelli-mengali", "mtb", "yu-su-a-prime"] = key(
        "first-lag", "The weighting of the autocorrelation lags."
    )
    reads: Literal["training", "prefix"] = key(
        "training", "Read repeated training, or the cyclic prefixes of `symbols` data symbols."
    )


def plan(design: "Design", planner: Planner) -> LagPlan[WeightedPlan]:
    """Plan the correlator at the lags that have a weight, and the weighted back end."""
    keys = design.estimator
    pattern = cyclic_prefixes(design) if keys.reads == "prefix" else repeated_training(design)
    weights = WEIGHTS[keys.weights](pattern.blocks)
    lags = multiples(weights)

    def back_end(sums: Format) -> WeightedPlan:
        clocks = allowance(design, pattern) // (len(lags) + 2)
        width = angle_width(design, pattern)
        scope, steps = planner.scope("weighted"), keys.cordic_steps
        return plan_weighted(scope, sums, weights, width=width, steps=steps, clocks=clocks)

    return plan_datapath(design, planner, pattern, lags, back_end, method=keys.weights)


KIND = BurstKind(Keys, plan, holdoff=holdoff.lag)
