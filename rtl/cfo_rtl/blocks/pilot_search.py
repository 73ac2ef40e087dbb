"""The search for the shift of two combs of pilots."""

from typing import Any

from amaranth.hdl import Array, Const, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.pilot_search import SCORE_CLOCKS, Combs, PilotSearchPlan
from cfo_rtl.blocks.argmax import Argmax
from cfo_rtl.blocks.multiply import power
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, iq_layout, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


def found_layout(combs: Combs) -> data.StructLayout:
    """The shift of the combs, and whether the strong pilots' upper neighbours are the stronger."""
    return data.StructLayout({"shift": shape(combs.bin), "upper": 1})


class PilotSearch(wiring.Component):
    """A frame's bit-reversed bins in; the result leaves `plan.latency` clocks after the last.

    It holds until the next frame's bins are in, and they may not begin before it is out. The
    powers wait in a RAM, from which one adder scores the candidates at a pilot per clock.
    """

    def __init__(self, plan: PilotSearchPlan) -> None:
        self.plan = plan
        bins, found = iq_layout(plan.square.a), found_layout(plan.combs)
        super().__init__({"i": In(flow(bins)), "o": Out(flow(found)), "overflow": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, plan, combs = Module(), self.plan, self.plan.combs
        taps, width = Taps(m), combs.bin.width
        strength, valid = taps.cast(plan.power, *power(m, plan.square, self.i.p, self.i.valid))
        place, last = counter(m, combs.size, valid, name="place")
        m.submodules.powers = powers = memory.Memory(
            shape=strength.shape(), depth=combs.size, init=[]
        )
        write, read = powers.write_port(), powers.read_port()
        m.d.comb += [write.addr.eq(place[::-1]), write.data.eq(strength), write.en.eq(valid)]

        # First each candidate is scored, and then the two shifts beside the best.
        scanning, siding = Signal(), Signal()
        pilot, last_pilot = counter(m, len(combs.pilots), scanning | siding, name="pilot")
        number, last_number = counter(m, plan.best.count, scanning & last_pilot, name="number")
        _, above = counter(m, 2, siding & last_pilot, name="side")
        pilots = Array(Const(at, width) for at in combs.pilots)
        m.submodules.best = best = Argmax(plan.best, side=width)
        if plan.peak:
            m.submodules.peak = peak = Argmax(plan.peak)
            m.d.comb += [peak.i.p.value.eq(strength), peak.i.valid.eq(valid)]
            start, anchor = peak.o.valid, peak.o.p.index[::-1]
            step = Array(Const(-at, width) for at in combs.pilots)[number]
        else:
            start, anchor, step = strobe(m, valid & last), Const(plan.shifts[0], width), number
        shift = best.o.p.side
        m.d.sync += scanning.eq(start | scanning & ~(last_pilot & last_number))
        if plan.sides:
            m.d.sync += siding.eq(best.o.valid | siding & ~(last_pilot & above))

        anchor = register(m, Mux(siding, shift, anchor), name="anchor")
        step = register(m, Mux(siding, Mux(above, 1, combs.size - 1), step), name="step")
        candidate = register(m, (anchor + step)[:width], name="candidate")
        pilot_bin = register(m, Value.cast(pilots[pilot]), 2, name="pilot_bin")
        m.d.comb += read.addr.eq(register(m, (candidate + pilot_bin)[:width], name="address"))

        score, opening = Signal(shape(plan.score.format), reset_less=True), Const(0)
        if not plan.peak:
            weak = self._weak_comb(m, strength, valid, place, register(m, candidate, 2))
            opening = register(m, Mux(register(m, scanning, 4), weak, 0), name="opening")
        first = register(m, pilot == 0, SCORE_CLOCKS - 1, name="first")
        m.d.sync += score.eq(Mux(first, opening, score) + register(m, read.data, name="term"))
        scored = strobe(m, scanning & last_pilot, SCORE_CLOCKS)
        m.d.comb += [
            best.i.p.value.eq(score),
            best.i.p.side.eq(register(m, candidate, SCORE_CLOCKS - 2, name="candidate")),
            best.i.valid.eq(scored),
        ]
        taps.tap(plan.score, score, scored)
        taps.tap(plan.shift, shift, best.o.valid)

        done = best.o.valid
        if plan.sides:
            sided, below = strobe(m, siding & last_pilot, SCORE_CLOCKS), Signal.like(score)
            taps.tap(plan.sides, score, sided)
            with m.If(sided):
                m.d.sync += [below.eq(score), self.o.p.upper.eq(score > below)]
            done = strobe(m, siding & last_pilot & above, SCORE_CLOCKS + 1)
        m.d.comb += [self.o.p.shift.eq(shift), self.o.valid.eq(done)]
        m.d.comb += self.overflow.eq(taps.overflow())
        return m

    def _weak_comb(
        self, m: Module, strength: Value, valid: Value, place: Value, shift: Value
    ) -> Value:
        """The power on the weak comb at `shift`. In bit-reversed order each comb is one run."""
        combs = self.plan.combs
        run = (combs.size // combs.spacing).bit_length() - 1
        total = Signal(len(strength) + run, reset_less=True)
        with m.If(valid):
            m.d.sync += total.eq(Mux(place[:run].any(), total, 0) + strength)
        m.submodules.combs = sums = memory.Memory(shape=len(total), depth=combs.spacing, init=[])
        write, read = sums.write_port(), sums.read_port(domain="comb")
        m.d.comb += [
            write.addr.eq(register(m, place[run:][::-1], name="comb")),
            write.data.eq(total),
            write.en.eq(strobe(m, valid)),
            read.addr.eq(shift),
        ]
        return read.data
