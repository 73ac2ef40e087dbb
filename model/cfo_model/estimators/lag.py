"""The `lag` kind in fixed point."""

from cfo_model.blocks.weighted import weighted
from cfo_model.estimate import Estimate
from cfo_model.estimators.lag_datapath import datapath
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.weighted import WeightedPlan
from cfo_model.spec.lag_datapath import LagPlan
from cfo_model.trace import Trace


def estimate(
    frames: IQ, plan: LagPlan[WeightedPlan], trace: Trace, coarse: Ints | None = None
) -> Estimate:
    """The offset from a weighted mix of the angles of the sums."""
    return datapath(frames, plan, trace, lambda sums, _: weighted(sums, plan.back_end, trace))
