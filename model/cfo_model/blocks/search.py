"""The search for the likelihood's peak."""

import numpy as np

from cfo_model.blocks.argmax import argmax
from cfo_model.blocks.likelihood import likelihood
from cfo_model.blocks.normalize import normalize
from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.search import SearchPlan
from cfo_model.trace import Trace


def search(sums: IQ, energy: Ints, origin: Ints, plan: SearchPlan, trace: Trace) -> Ints:
    """The best angle of a grid that begins at `origin`, refined by steps up the slope.

    Sums are (F, lags). None exceeds the energy, so normalising each beside it scales all alike.
    The earliest angle of the grid wins a tie, and a slope of zero takes no step.
    """
    words = np.stack(np.broadcast_arrays(sums.re, sums.im, energy[:, None]), axis=-1)
    scaled, _ = normalize(words, plan.normalize, trace)
    sums, grid = IQ(scaled[..., 0], scaled[..., 1]), plan.argmax.count

    slope = np.arange(grid + plan.steps) >= grid
    angles = origin[:, None] + plan.pitch * np.arange(len(slope))

    def probe(which: slice, trace: Trace) -> Ints:
        return likelihood(sums, angles[:, which], slope[which], plan.likelihood, trace)

    theta = origin + plan.pitch * argmax(probe(slice(grid), Trace()), plan.argmax, trace).index
    for step in range(plan.steps):
        angles[:, grid + step] = theta
        uphill = np.sign(probe(slice(grid + step, grid + step + 1), Trace()))[:, 0]
        theta = theta + uphill * (plan.pitch >> 1 + step)

    # The trace runs frame by frame, so it can only be given the angles once all are known.
    if trace.recording or plan.likelihood.mixer.output.can_overflow:
        probe(slice(None), trace)
    return trace.cast(plan.theta, wrap(theta, plan.theta.format))
