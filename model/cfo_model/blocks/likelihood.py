"""Yu and Su's likelihood, and its slope."""

import numpy as np

from cfo_model.blocks.mixer import mix
from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.blocks.likelihood import LikelihoodPlan
from cfo_model.trace import Trace


def likelihood(sums: IQ, angles: Ints, slope: Flags, plan: LikelihoodPlan, trace: Trace) -> Ints:
    """Re Σ r_m·exp(-j·m·θ) for sums (F, lags) at angles (F, count).

    For the angles that `slope` (count,) marks it is the derivative, Im Σ m·r_m·exp(-j·m·θ). A
    further quarter turn makes that a real part too.
    """
    m, turn, slope = np.arange(1, plan.lags + 1), plan.mixer.phase, slope[:, None]
    phases = wrap(angles[..., None] * m + slope * (1 << turn.width - 2), turn)
    derotated = mix(sums[:, None, :, None], phases, plan.mixer, trace).re[..., 0]
    return trace.cast(plan.value, (derotated * np.where(slope, m, 1)).sum(axis=-1))
