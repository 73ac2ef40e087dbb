"""The stand-alone peak search."""

from cfo_model.blocks.argmax import argmax
from cfo_model.chains.block import Columns, Datapath
from cfo_model.spec.kinds.argmax import Plan
from cfo_model.trace import Trace


def datapath(plan: Plan, trace: Trace) -> Datapath:
    def search(frames: Columns) -> Columns:
        exact = frames["sample"].power() if plan.square else frames["sample"]
        peak = argmax(trace.cast(plan.metric, exact), plan.search, trace)
        return {"best": peak.best, "index": peak.index}

    return search
