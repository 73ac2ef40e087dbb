"""The mixer: it takes a phase off samples."""

from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.mixer import MixerPlan
from cfo_model.trace import Trace


def mix(samples: IQ, phase: Ints, plan: MixerPlan, trace: Trace) -> IQ:
    """Multiply samples by exp(-j·2π·phase). Their last axis is the lanes, which `phase` lacks.

    The error is within `plan.error_bound` of the magnitude, plus the output's rounding. Whole
    quarter turns are exact, so phase zero passes samples through.
    """
    cosines, size = plan.table.re, len(plan.table.re)
    index = trace.cast(plan.index, phase)[..., None]
    phasor = IQ(cosines[index], cosines[(index + size // 4) & (size - 1)])
    return trace.cast(plan.output, samples * phasor)
