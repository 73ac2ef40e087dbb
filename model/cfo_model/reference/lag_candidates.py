"""The `lag-candidates` kind in float: Yu and Su's algorithm B."""

from typing import Any

import numpy as np

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.reference.lag_datapath import bound, datapath, likeliest, mix_variance
from cfo_model.spec.lag_datapath import LagPlan


def estimate(frames: Complexes, plan: LagPlan[Any], coarse: Reals | None = None) -> FloatEstimate:
    """The likeliest of the K-th roots of r_1·r_(K-1)."""
    return datapath(frames, plan, lambda r: likeliest(r, candidates(r)))


def candidates(r: Complexes) -> Reals:
    """The K angles of each row."""
    blocks = r.shape[1] + 1
    return (np.angle(r[:, :1] * r[:, -1:]) + 2 * np.pi * np.arange(blocks)) / blocks


def variance(plan: LagPlan[Any], snr: float) -> float:
    """The closed-form variance in squared subcarriers, at a linear SNR."""
    blocks = plan.pattern.blocks
    return mix_variance(plan, snr, {blocks - 1: 1 / blocks})


REFERENCE = Reference(estimate, bound=bound, variance=variance)
