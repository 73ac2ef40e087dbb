"""The stand-alone CORDIC arctangent."""

from cfo_model.blocks.cordic import angle
from cfo_model.chains.block import Datapath
from cfo_model.spec.kinds.cordic import Plan
from cfo_model.trace import Trace


def datapath(plan: Plan, trace: Trace) -> Datapath:
    return lambda words: {"angle": angle(words["sample"], plan.cordic, trace)}
