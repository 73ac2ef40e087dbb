"""The integer offset with the most energy at the channel's L delays, if the timing is perfect."""

import numpy as np

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.reference.ambiguity import surface
from cfo_model.spec.kinds.morelli_moretti import MorelliMorettiPlan


def estimate(
    frames: Complexes, plan: MorelliMorettiPlan, coarse: Reals | None = None
) -> FloatEstimate:
    """The cross-ambiguity search with its window held at the first L delays."""
    power, offsets = surface(frames[..., 0], plan.replica, plan.taps)
    cfo = offsets[power.sum(axis=1).argmax(axis=1)]
    return FloatEstimate(cfo=cfo, start=np.zeros(len(frames), np.int64))


REFERENCE = Reference(estimate)
