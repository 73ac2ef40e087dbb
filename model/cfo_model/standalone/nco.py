"""The stand-alone NCO with its mixer. A new step leaves the phase continuous."""

import numpy as np

from cfo_model.blocks.mixer import mix
from cfo_model.blocks.requantize import wrap
from cfo_model.chains.block import Columns, Datapath
from cfo_model.spec.kinds.nco import Plan
from cfo_model.trace import Trace


def datapath(plan: Plan, trace: Trace) -> Datapath:
    next_phase = 0

    def derotate(words: Columns) -> Columns:
        nonlocal next_phase
        restart = np.append(words["start"], 0)
        total = np.cumsum(np.append(next_phase, words["step"]))
        origin = np.maximum.accumulate(np.where(restart, np.arange(len(total)), -1))
        phase = wrap(total - np.where(origin < 0, 0, total[origin]), plan.phase.format)
        next_phase = phase[-1]
        return {
            "mixed": mix(words["sample"], trace.cast(plan.phase, phase[:-1]), plan.mixer, trace)
        }

    return derotate
