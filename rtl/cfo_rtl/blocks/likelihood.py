"""Yu and Su's likelihood, and its slope: a small RAM of sums, a mixer and an accumulator."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.likelihood import LikelihoodPlan
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps
from cfo_rtl.time_multiplex import time_slots


class Likelihood(wiring.Component):
    """`load` brings the sums, first lag first, and `loaded` is high beside the last of them.

    After that, angles come on `i` at least `plan.interval` clocks apart. Λ at each, or its
    `slope`, leaves `plan.latency` clocks later. `overflow` may be high on any clock before.
    """

    def __init__(self, plan: LikelihoodPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "load": In(flow(iq_layout(plan.mixer.sample))),
                "loaded": Out(1),
                "i": In(flow(data.StructLayout({"angle": shape(plan.mixer.phase), "slope": 1}))),
                "o": Out(flow(node_shape(plan.value))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, asked = Module(), self._plan, self.i.p

        sums = memory.Memory(shape=self.load.p.shape().size, depth=max(plan.lags, 2), init=[])
        m.submodules.sums = sums
        write, read = sums.write_port(), sums.read_port()
        place, full = counter(m, plan.lags, self.load.valid, name="place")
        m.d.comb += [write.addr.eq(place), write.data.eq(self.load.p), write.en.eq(self.load.valid)]
        m.d.comb += self.loaded.eq(self.load.valid & full)

        valid, lag, last = time_slots(m, self.i.valid, plan.lags)
        held = Signal(asked.shape(), reset_less=True)
        phase = Signal(shape(plan.mixer.phase), reset_less=True)
        with m.If(self.i.valid):
            m.d.sync += held.eq(asked)
            m.d.sync += phase.eq(Cat(asked.angle[:-2], asked.angle[-2:] + asked.slope))
        with m.Else():
            m.d.sync += phase.eq(phase + held.angle)

        m.submodules.mixer = mixer = Mixer(plan.mixer)
        m.d.comb += [
            read.addr.eq(lag),
            read.en.eq(valid),
            mixer.i.p.samples.eq(read.data),
            mixer.i.p.phase.eq(register(m, phase, name="phase")),
            mixer.i.valid.eq(strobe(m, valid)),
            self.overflow.eq(mixer.overflow),
        ]

        wait = plan.mixer.latency + 1
        weight = Mux(held.slope, lag + 1, 1)[: plan.lags.bit_length()]
        weight = register(m, weight, wait, name="weight")
        term = register(m, mixer.o.p[0].re * weight, name="term")
        closing = strobe(m, valid & last, wait + 1)
        total = Signal(node_shape(plan.value))
        with m.If(strobe(m, mixer.o.valid)):
            m.d.sync += total.eq(Mux(closing, 0, total + term))
        value, valid = Taps(m).cast(plan.value, total + term, closing)
        m.d.comb += [self.o.p.eq(value), self.o.valid.eq(valid)]
        return m
