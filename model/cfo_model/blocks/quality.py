"""The quality of a correlation."""

import numpy as np

from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.normalize import normalize
from cfo_model.blocks.ratio import ratio
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.quality import QualityPlan
from cfo_model.trace import Trace


def quality(sums: IQ, energy: Ints, plan: QualityPlan, trace: Trace) -> Ints:
    """|sum| / energy, at most 0.04 off at any level; 0 in silence.

    For a signal that repeats, in noise, it is about SNR / (1 + SNR).
    """
    scaled, _ = normalize(np.stack([sums.re, sums.im, energy], axis=-1), plan.normalize, trace)
    re, im, energy = np.moveaxis(scaled, -1, 0)
    return ratio(magnitude(IQ(re, im)), energy, plan.ratio, trace)
