"""`periodogram`, bit for bit."""

import numpy as np

from cfo_model.blocks.ambiguity import ambiguity
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.blocks.neighbours import neighbours
from cfo_model.estimate import Estimate
from cfo_model.estimators.spectrum import conclude
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.neighbours import NeighboursPlan
from cfo_model.spec.kinds.periodogram import PeriodogramPlan
from cfo_model.trace import Trace


def estimate(
    frames: IQ, plan: PeriodogramPlan, trace: Trace, coarse: Ints | None = None
) -> Estimate:
    """The strongest bin of the weighted symbol, or the place between the strongest two."""
    scaled = frame_scale(frames[..., 0], plan.scale, trace)
    if isinstance(plan.search, NeighboursPlan):
        word, metric, energy = neighbours(scaled, plan.search, trace)
    else:
        peak = ambiguity(scaled, plan.search, trace)
        word, metric, energy = peak.bin, peak.metric, peak.energy
    return conclude(word, np.zeros_like(word), metric, energy, plan, trace)
