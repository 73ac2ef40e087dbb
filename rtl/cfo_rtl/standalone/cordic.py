"""The stand-alone CORDIC arctangent."""

from amaranth.hdl import Value

from cfo_model.spec.kinds.cordic import Plan
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.pipeline import Pipe


def datapath(plan: Plan, words: Pipe, step: Value) -> Pipe:
    cordic, sample = Cordic(plan.cordic), words.then(words.value["sample"])
    angle = sample.through(cordic, name="cordic", latency=plan.cordic.latency)
    return angle.then({"angle": angle.value, "overflow": cordic.overflow})
