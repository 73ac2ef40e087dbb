"""The detector: DC block, moving correlation, metric, peak, and the coarse offset."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.formats import Format
from cfo_model.spec.stages.detector import THRESHOLD_BITS, DetectorPlan
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.dc_block import DcBlock
from cfo_rtl.blocks.delay import delay_line
from cfo_rtl.blocks.magnitude import magnitude, serial_magnitude
from cfo_rtl.blocks.moving_sum import MovingSum
from cfo_rtl.blocks.multiply import Multiply, Power
from cfo_rtl.blocks.signed_sum import SignedSum
from cfo_rtl.iq import IQ, flow, shape
from cfo_rtl.pipeline import Pipe, adder_tree, align, combine, join, register, strobe
from cfo_rtl.stages.candidates import probe_layout, scan_layout
from cfo_rtl.taps import Taps

_LONGEST_IN_LOGIC = 160
"""At a sample per clock, an energy window up to this long takes LUT RAM, and spares a block RAM."""


class Detector(wiring.Component):
    """Says of each sample, `plan.latency` clocks later, whether it settled a peak.

    Samples come at least `plan.interval` clocks apart.
    """

    def __init__(self, plan: DetectorPlan) -> None:
        self._plan = plan
        coarse_width = plan.coarse.angle.format.width if plan.coarse else 0
        super().__init__(
            {
                "i": In(flow(probe_layout(plan.dc_blocks[0].source, plan.antennas))),
                "o": Out(flow(scan_layout(coarse_width))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        taps, probe = Taps(m), Pipe.of(m, self.i, interval=plan.interval)
        dc_blocks = [DcBlock(each, interval=plan.interval) for each in plan.dc_blocks]
        samples = [
            probe.then(probe.value.samples[antenna]).through(block, name=f"dc_block{antenna or ''}")
            for antenna, block in enumerate(dc_blocks)
        ]
        add_up = self._parallel_sums if plan.interval == 1 else self._serial_sums
        correlation, size, energy = add_up(self._terms(samples))
        taps.tap(plan.correlation, correlation)
        taps.tap(plan.energy, energy)

        level = times(energy, plan.threshold).map(lambda word: word[THRESHOLD_BITS + 1 :])
        metric = taps.cast(plan.metric, size - level)
        hold = probe.then(probe.value.hold).at(metric.latency, name="hold")
        allowed = hold.then(~hold.value)
        if plan.floor:
            allowed = combine(lambda a, b: a & b, allowed, energy.then(energy.value >= plan.floor))
        settled, pending, peak = self._peak(metric, allowed, correlation)

        scan = {"candidate": settled, "last": probe.then(probe.value.last)}
        scan["rest"] = combine(lambda hold, pending: hold & ~pending, hold, pending)
        overflow = settled.then(Const(0))
        if plan.dc_blocks[0].output.can_overflow:
            now = samples[0].then(Cat(block.overflow for block in dc_blocks).any())
            since, now = Signal(), now.at(settled.latency)
            scan["overflow"] = overflow = now.then(since | now.value & now.valid)
            m.d.sync += since.eq(overflow.value & ~settled.value)
        if plan.coarse:
            m.submodules.coarse = cordic = Cordic(plan.coarse)
            Pipe(m, peak, settled.value).drive(cordic.i)
            scan["coarse"] = angle = settled.then(cordic.o.payload, plan.coarse.latency)
            scan["candidate"] = angle.then(cordic.o.valid)
            scan["overflow"] = combine(lambda flag, _: flag | cordic.overflow, overflow, angle)
        join(**scan).drive(self.o, latency=plan.latency)
        return m

    def _terms(self, samples: list[Pipe]) -> Pipe:
        """Both parts of the lagged product, and the power of both its samples, of all antennas."""
        m, plan, lag = samples[0].m, self._plan, self._plan.repeats.lag
        products, powers = [], []
        for antenna, new in enumerate(samples):
            n = antenna or ""
            old = new.then(delay_line(m, new.value.packed(), new.valid, lag, name=f"lag{n}"))
            products.append(
                join(a=new, b=old).through(Multiply(plan.multiply), name=f"multiply{n}")
            )
            powers.append(new.through(Power(plan.power), name=f"power{n}"))
        product, power = adder_tree(*products), adder_tree(*powers)
        both = power.map(lambda word: word + delay_line(m, word, power.valid, lag, name="powers"))
        return combine(lambda p, both: [p.re, p.im, both], product, both.register(name="both"))

    def _parallel_sums(self, terms: Pipe) -> tuple[Pipe, Pipe, Pipe]:
        """P, |P| and the energy, from a moving sum for each term."""
        plan, (re, im, power) = self._plan, map(terms.then, terms.value)
        format, shallow = plan.correlation.format, plan.repeats.window <= _LONGEST_IN_LOGIC
        correlation = combine(IQ, self._sum(re, format, "re"), self._sum(im, format, "im"))
        energy = self._sum(power, plan.energy.format, "energy", shallow=shallow)
        return correlation, magnitude(correlation), energy

    def _serial_sums(self, terms: Pipe) -> tuple[Pipe, Pipe, Pipe]:
        """The same from one moving sum, time-multiplexed among the three terms."""
        m, plan, word, slots = terms.m, self._plan, Const(0), []
        for slot, term in enumerate(terms.value):
            alone = Signal(shape(plan.term), name="alone", reset_less=True)
            m.d.sync += alone.eq(Mux(terms.valid, term, 0))
            word |= register(m, alone, slot, name="alone")
            slots.append(terms.then(None, 1 + slot).valid)
        serial = Pipe(m, word, Cat(slots).any(), latency=1).register(name="term")
        total = self._sum(serial, plan.metric.format, "sums", lanes=len(slots))
        first = terms.then(total.value[: plan.correlation.format.width].as_signed(), total.latency)
        part = first.register(name="part")
        correlation = part.register(name="re").map(lambda re: IQ(re, part.value))
        energy = correlation.then(total.value[: plan.energy.format.width])
        return correlation, serial_magnitude(part), energy

    def _sum(
        self, term: Pipe, format: Format, name: str, *, lanes: int = 1, shallow: bool = False
    ) -> Pipe:
        """Over the window, and then over the symbols."""
        repeats, dropped = self._plan.repeats, self._plan.dropped
        wide = Shape(format.width + dropped, format.signed)
        window = MovingSum(term.value.shape(), wide, repeats.window, lanes, shallow=shallow)
        total = term.through(window, name=name)
        if repeats.signs and format.signed:
            signed = SignedSum(wide, repeats.signs, repeats.stride, lanes)
            total = total.through(signed, name=f"{name}_signs")
        elif repeats.symbols > 1:
            symbols = MovingSum(wide, wide, repeats.symbols, repeats.stride * lanes)
            total = total.through(symbols, name=f"{name}_symbols")
        return total.then(total.value.shift_right(dropped))

    def _peak(self, metric: Pipe, allowed: Pipe, correlation: Pipe) -> tuple[Pipe, Pipe, IQ]:
        """Whether a peak has settled, whether one is pending, and P at the peak."""
        m, plan, size = metric.m, self._plan, metric.value[:-1]
        best, takes, pending = Signal(len(size), name="best"), Signal(), Signal()
        eligible = strobe(m, metric.valid & allowed.value & ~metric.value[-1], name="eligible")
        previous, correlation = align(metric.then(size).register(name="previous"), correlation)
        better = register(m, size > best, name="better")
        if plan.interval == 1:  # `best` is stale for a clock after it changes.
            rising = register(m, size > previous.value, name="rising")
            better = Mux(strobe(m, takes), rising, better)
            better = Mux(pending, better, register(m, size.any(), name="positive"))
        m.d.comb += takes.eq(eligible & better)

        left = Signal(range(-1, plan.spacing), reset_less=True)
        expires = previous.valid & ~takes & left[-1]
        settled = previous.then(strobe(m, pending & expires, name="settled"), 1)
        with m.FSM(name="peak"):
            with m.State("IDLE"), m.If(takes):
                m.next = "PENDING"
            with m.State("PENDING"):
                m.d.comb += pending.eq(1)
                with m.If(expires):
                    m.next = "IDLE"
        with m.If(takes):
            peak = register(m, correlation.value, name="peak")
            m.d.sync += [best.eq(previous.value), left.eq(plan.spacing - 3)]
        with m.Elif(previous.valid & pending):
            m.d.sync += left.eq(left - 1)
        if plan.interval > 1:
            with m.If(settled.value):
                m.d.sync += best.eq(0)
        return settled, settled.then(pending), peak
