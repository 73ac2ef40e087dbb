"""The `lag-search` kind in float: Yu and Su's algorithm A, by the roots of a polynomial."""

from typing import Any

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.reference.lag_datapath import bound, datapath, peak
from cfo_model.spec.lag_datapath import LagPlan


def estimate(frames: Complexes, plan: LagPlan[Any], coarse: Reals | None = None) -> FloatEstimate:
    """The offset at which the likelihood peaks."""
    return datapath(frames, plan, peak)


def variance(plan: LagPlan[Any], snr: float) -> float:
    """The closed-form variance in squared subcarriers, at a linear SNR."""
    return bound(plan, snr) * (1 + 1 / (plan.pattern.blocks * snr))


REFERENCE = Reference(estimate, bound=bound, variance=variance)
