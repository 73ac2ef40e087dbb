"""Nulling the strong pilots, between a transform and its inverse."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.nulling import NullingPlan
from cfo_rtl.blocks.pilot_search import found_layout
from cfo_rtl.counter import counter, every
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe


class Nulling(wiring.Component):
    """One RAM takes both of a frame's transforms from `i`, each bit-reversed.

    After the first, `found` starts the nulled bins on `o`: in order, with their parts swapped,
    and twice over, as the scaler wants them. Its payload must hold meanwhile. `inverse` is high
    from then until the second transform is in, whose like samples then leave on `samples`.
    """

    def __init__(self, plan: NullingPlan) -> None:
        self.plan = plan
        words = flow(iq_layout(plan.format))
        ports = {"i": In(words), "found": In(flow(found_layout(plan.combs))), "inverse": Out(1)}
        super().__init__(ports | {"o": Out(words), "samples": Out(words)})

    def elaborate(self, platform: Any) -> Module:
        m, plan, combs = Module(), self.plan, self.plan.combs
        bits = combs.spacing.bit_length() - 1
        m.submodules.words = words = memory.Memory(
            shape=iq_layout(plan.format), depth=combs.size, init=[]
        )
        write, read = words.write_port(), words.read_port()
        written, is_full = counter(m, combs.size, self.i.valid, name="written")
        m.d.comb += [write.addr.eq(written[::-1]), write.data.eq(self.i.p)]
        m.d.comb += write.en.eq(self.i.valid)
        filled = self.i.valid & is_full

        nulling, sending, giving = Signal(), Signal(), Signal()
        sample_due = every(m, plan.interval, sending)
        step = giving | sample_due
        place, last = counter(m, combs.size, step, name="place")
        _, again = counter(m, 2, giving & last, name="copy")
        m.d.comb += giving.eq(nulling & ~again | every(m, plan.word_interval, nulling & again))
        m.d.sync += [
            nulling.eq(self.found.valid | nulling & ~(giving & last & again)),
            self.inverse.eq(self.found.valid | self.inverse & ~filled),
            sending.eq(self.inverse & filled | sending & ~(last & sample_due)),
        ]
        address = Mux(sending, Cat(place[0], place[1:].rotate_right(bits)), place)
        m.d.comb += read.addr.eq(register(m, address, name="address"))

        sent = register(m, (place - self.found.p.shift)[: len(place)], name="subcarrier")
        slots = Const(sum(1 << (at >> bits) for at in combs.pilots), combs.size >> bits)
        middle = combs.spacing // 2
        neighbour = Mux(self.found.p.upper, middle + 1, middle - 1)
        near = register(m, (sent[:bits] == middle) | (sent[:bits] == neighbour), name="near")
        strong = register(m, slots.bit_select(sent[bits:], 1), name="strong")
        null = register(m, near & strong, name="null") & strobe(m, nulling, plan.latency - 1)

        word = register(m, IQ(read.data.im, read.data.re), name="swapped")
        word = register(m, word.map(lambda part: Mux(null, 0, part)), name="nulled")
        for port, valid in ((self.o, giving), (self.samples, sample_due)):
            m.d.comb += [*IQ.of(port.p).eq(word), port.valid.eq(strobe(m, valid, plan.latency))]
        return m
