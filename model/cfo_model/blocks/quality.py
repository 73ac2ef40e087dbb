"""The quality of a correlation."""

from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.ratio import ratio
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.quality import QualityPlan
from cfo_model.trace import Trace


def quality(sums: IQ, energy: Ints, plan: QualityPlan, trace: Trace) -> Ints:
    """|sum| / energy, at most 0.04 off once the energy is 300 LSBs; 0 in silence.

    For a signal that repeats, in noise, it is about SNR / (1 + SNR).
    """
    return ratio(magnitude(sums), energy, plan.ratio, trace)
