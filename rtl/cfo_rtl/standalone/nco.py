"""The stand-alone NCO with its mixer. A new step leaves the phase continuous."""

from amaranth.hdl import Mux, Signal, Value

from cfo_model.spec.kinds.nco import Plan
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.iq import IQ, node_shape
from cfo_rtl.pipeline import Pipe
from cfo_rtl.taps import Taps


def datapath(plan: Plan, words: Pipe, step: Value) -> Pipe:
    m, word = words.m, words.value
    phase = Signal(node_shape(plan.phase))
    increment = Signal(node_shape(plan.phase))
    with m.If(words.valid):
        m.d.sync += [
            phase.eq(Mux(word["start"], 0, phase + increment)),
            increment.eq(word["step"]),
        ]
    sample = words.then(word["sample"]).register(name="sample")
    Taps(m).tap(plan.phase, sample.then(phase))

    mixer, operands = Mixer(plan.mixer), sample.then({"samples": [sample.value], "phase": phase})
    mixed = operands.through(mixer, name="mixer", latency=plan.mixer.latency)
    return mixed.then({"mixed": IQ.of(mixed.value[0]), "overflow": mixer.overflow})
