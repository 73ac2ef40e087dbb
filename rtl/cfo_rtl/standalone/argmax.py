"""The stand-alone peak search."""

from amaranth.hdl import Const, Signal, Value

from cfo_model.spec.kinds.argmax import Plan
from cfo_rtl.blocks.argmax import Argmax
from cfo_rtl.blocks.multiply import Power
from cfo_rtl.pipeline import Pipe, strobe
from cfo_rtl.taps import Taps


def datapath(plan: Plan, words: Pipe, step: Value) -> Pipe:
    m, exact = words.m, words.then(words.value["sample"])
    if plan.square:
        exact = exact.through(Power(plan.square), name="power")
    taps = Taps(m)
    metric = taps.cast(plan.metric, exact)
    peak = metric.then({"value": metric.value}).through(
        Argmax(plan.search), name="search", latency=plan.search.latency
    )
    overflow = Const(0)
    if plan.metric.can_overflow:
        seen = Signal()
        overflow = seen | strobe(m, taps.overflow(), plan.search.latency, name="overflow")
        m.d.sync += seen.eq(overflow & ~peak.valid)
    return peak.then({"best": peak.value.best, "index": peak.value.index, "overflow": overflow})
