"""The weighted back end of the lag datapath."""

import numpy as np

from cfo_model.blocks.cordic import angle
from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.weighted import WeightedPlan
from cfo_model.trace import Trace


def weighted(sums: IQ, plan: WeightedPlan, trace: Trace) -> Ints:
    """The cycles per period, from the sums at the plan's lags on the last axis."""
    angles = angle(sums, plan.cordic, trace)
    first = angles[..., 0]
    if not (plan.residual and plan.weights):
        return first
    steps = np.diff(angles) - np.diff(plan.multiples) * first[..., None]
    residuals = trace.cast(plan.residual, wrap(steps, plan.residual.format))
    aligned = first << plan.theta.source.width - plan.residual.format.width
    return trace.cast(plan.theta, wrap(aligned + residuals @ plan.weights.re, plan.theta.source))
