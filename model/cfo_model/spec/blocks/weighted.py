"""The plan of the weighted back end: θ = φ_1 + Σ weight·wrap(residual)."""

from dataclasses import dataclass

import numpy as np

from cfo_model.spec.blocks.cordic import CordicPlan, plan_cordic
from cfo_model.spec.formats import Format
from cfo_model.spec.lag_weights import Weights
from cfo_model.spec.nodes import Node, Planner, Rom


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedPlan:
    """The sums at lags of `multiples` periods in; `theta`, in cycles per period, out.

    With one lag there is no `residual` and no table of `weights`: `theta` is the CORDIC's angle.
    """

    multiples: tuple[int, ...]
    cordic: CordicPlan
    residual: Node | None = None
    weights: Rom | None = None
    theta: Node

    @property
    def latency(self) -> int:
        """Clocks from the sums to θ. The next sums may come no sooner."""
        angles = (len(self.multiples) - 1) * self.cordic.interval + self.cordic.latency
        return angles + (8 if self.weights else 0)


def multiples(weights: Weights) -> tuple[int, ...]:
    """The lags, in periods, whose sums a table of weights needs."""
    return (1, *sorted(weights))


def plan_weighted(
    planner: Planner,
    source: Format,
    weights: Weights,
    *,
    width: int,
    steps: int | None = None,
    clocks: int = 1,
) -> WeightedPlan:
    """Plan angles of `width` bits, each from `steps` CORDIC steps and within `clocks` clocks.

    The residual of a lag is its step from the lag before, less the step that φ_1 predicts. Such
    a step stays small where φ_m - m·φ_1 would wrap, and takes the weights of all later lags.
    """
    lags = multiples(weights)
    cordic = plan_cordic(
        planner.scope("cordic"), source, input_width=width, width=width, steps=steps, clocks=clocks
    )
    if not weights:
        return WeightedPlan(multiples=lags, cordic=cordic, theta=cordic.angle)

    angle = cordic.angle.format
    residual = planner.exact("residual", angle, doc="Each phase step, minus the expected one.")
    table = planner.rom(
        "weights",
        np.cumsum([weights[m] for m in lags[:0:-1]])[::-1],
        Format(14, 14, signed=False),
        doc="The weight of each residual.",
    )
    total = Format.angle(angle.width + max(table.node.format.fraction, 0))
    theta = planner.angle("theta", total, Format.angle(width), doc="Cycles per period.")
    return WeightedPlan(
        multiples=lags, cordic=cordic, residual=residual, weights=table, theta=theta
    )
