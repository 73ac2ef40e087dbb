"""The `lag-search` kind in fixed point."""

import numpy as np

from cfo_model.blocks.search import search
from cfo_model.estimate import Estimate
from cfo_model.estimators.lag_datapath import datapath
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.search import SearchPlan
from cfo_model.spec.lag_datapath import LagPlan
from cfo_model.trace import Trace


def estimate(
    frames: IQ, plan: LagPlan[SearchPlan], trace: Trace, coarse: Ints | None = None
) -> Estimate:
    """The offset at which the likelihood peaks."""

    def back_end(sums: IQ, energy: Ints) -> Ints:
        return search(sums, energy, np.zeros_like(energy), plan.back_end, trace)

    return datapath(frames, plan, trace, back_end)
