"""The lag datapath, round any back end."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfo_model.blocks.correlate import correlate
from cfo_model.blocks.divide import divide
from cfo_model.blocks.quality import quality
from cfo_model.estimate import Estimate
from cfo_model.iq import IQ, Ints
from cfo_model.spec.lag_datapath import LagPlan
from cfo_model.trace import Trace


def datapath(
    frames: IQ, plan: LagPlan[Any], trace: Trace, back_end: Callable[[IQ, Ints], Ints]
) -> Estimate:
    """`back_end` makes θ, the cycles per period, from the sums and their energy."""
    sums, energy = correlate(frames, plan.correlate, trace)
    likeness = quality(sums[:, 0], energy, plan.quality, trace)
    theta = back_end(sums, energy)
    return Estimate(
        cfo_word=divide(theta, plan.divide, trace),
        start=np.full(len(frames), plan.frame.starts[0]),
        quality=likeness,
        verdict=np.zeros(len(frames), np.int64),
    )
