"""The detector: DC block, moving correlation, metric, peak, and the coarse offset."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.constant import constant_latency
from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.formats import Format
from cfo_model.spec.stages.detector import THRESHOLD_BITS, DetectorPlan
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.dc_block import DcBlock
from cfo_rtl.blocks.delay import delay_line
from cfo_rtl.blocks.magnitude import magnitude, serial_magnitude
from cfo_rtl.blocks.moving_sum import MovingSum
from cfo_rtl.blocks.multiply import multiply, power
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import delay, register, strobe
from cfo_rtl.stages.candidates import probe_layout, scan_layout
from cfo_rtl.taps import Taps

_LONGEST_IN_LOGIC = 160
"""At a sample a clock, an energy window up to this long takes LUT RAM, and spares a block RAM."""


class Detector(wiring.Component):
    """Says of each sample, `plan.latency` clocks later, whether it settled a peak.

    Samples come at least `plan.interval` clocks apart.
    """

    def __init__(self, plan: DetectorPlan) -> None:
        self._plan = plan
        coarse_width = plan.coarse.angle.format.width if plan.coarse else 0
        super().__init__(
            {
                "i": In(flow(probe_layout(plan.dc_block.source))),
                "o": Out(flow(scan_layout(coarse_width))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, probe, scan = Module(), self._plan, self.i.payload, self.o.payload
        taps, coarse_clocks = Taps(m), plan.coarse.latency if plan.coarse else 0
        to_metric = plan.latency - coarse_clocks - 2

        m.submodules.dc_block = dc_block = DcBlock(plan.dc_block, interval=plan.interval)
        m.d.comb += [dc_block.i.payload.eq(probe.sample), dc_block.i.valid.eq(self.i.valid)]
        terms, valid = self._terms(m, IQ.of(dc_block.o.payload), dc_block.o.valid)
        add_up = self._sums if plan.interval == 1 else self._shared
        correlation, size, energy, valid = add_up(m, terms, valid)
        taps.tap(plan.correlation, correlation, valid)
        taps.tap(plan.energy, energy, valid)

        def beside_metric(value: Any, taken: int = 0, spare: int = 0) -> Any:
            clocks = MAGNITUDE_LATENCY + spare - taken
            return delay(m, value, strobe(m, valid, taken), clocks, plan.interval, name="waiting")

        level = times(m, energy, plan.threshold)[THRESHOLD_BITS + 1 :]
        level = beside_metric(level, constant_latency(plan.threshold))
        loud = register(m, energy >= plan.floor, MAGNITUDE_LATENCY + 1) if plan.floor else Const(1)
        metric, scored = taps.cast(plan.metric, size - level, strobe(m, valid, MAGNITUDE_LATENCY))
        hold = register(m, probe.hold, to_metric, name="hold")
        settled, pending, best, valid = self._peak(
            m, metric, loud & ~hold, beside_metric(correlation, spare=2), scored
        )

        overflow = Const(0)
        if plan.dc_block.output.can_overflow:
            since = Signal()
            overflow = since | strobe(m, dc_block.overflow, to_metric + 2 - plan.dc_block.latency)
            m.d.sync += since.eq(overflow & ~settled)
            overflow = register(m, overflow, coarse_clocks)
        if plan.coarse:
            m.submodules.coarse = cordic = Cordic(plan.coarse)
            m.d.comb += [*IQ.of(cordic.i.payload).eq(best), cordic.i.valid.eq(settled)]
            m.d.comb += scan.coarse.eq(cordic.o.payload)
            settled, overflow = cordic.o.valid, overflow | cordic.overflow
        m.d.comb += [
            scan.candidate.eq(settled),
            scan.overflow.eq(overflow),
            scan.rest.eq(register(m, register(m, hold, 2) & ~pending, coarse_clocks, name="rest")),
            scan.last.eq(register(m, probe.last, plan.latency, name="last")),
            self.o.valid.eq(strobe(m, valid, coarse_clocks)),
        ]
        return m

    def _terms(self, m: Module, new: IQ, valid: Value) -> tuple[list[Value], Value]:
        """Both parts of the lagged product, and the power of both its samples."""
        plan, lag = self._plan, self._plan.repeats.lag
        old = iq_layout(plan.multiply.b)(delay_line(m, new.packed(), valid, lag, name="lag"))
        product, _ = multiply(m, plan.multiply, new, old, valid)
        square, squared = power(m, plan.power, new, valid)
        both = register(
            m, square + delay_line(m, square, squared, lag, name="power_lag"), name="both"
        )
        clocks = max(plan.multiply.latency, plan.power.latency + 1)
        product = register(m, product, clocks - plan.multiply.latency)
        both = register(m, both, clocks - plan.power.latency - 1)
        return [product.re, product.im, both], strobe(m, valid, clocks)

    def _sums(self, m: Module, terms: list[Value], valid: Value) -> tuple[IQ, Value, Value, Value]:
        """P, |P| some clocks later, the energy and the strobe, from a moving sum a term."""
        plan, sums = self._plan, []
        nodes = {"re": plan.correlation, "im": plan.correlation, "energy": plan.energy}
        for term, (name, node) in zip(terms, nodes.items(), strict=True):
            shallow = node is plan.energy and plan.repeats.window <= _LONGEST_IN_LOGIC
            total, done = self._sum(m, term, valid, node.format, 1, name, shallow)
            sums.append(total)
        correlation = IQ(*sums[:2])
        return correlation, magnitude(m, correlation), sums[2], done

    def _shared(
        self, m: Module, terms: list[Value], valid: Value
    ) -> tuple[IQ, Value, Value, Value]:
        """The same from one moving sum, which the three terms take in turn."""
        plan, word, slots = self._plan, Const(0), [valid]
        for slot, term in enumerate(terms):
            alone = Signal(shape(plan.term), name="alone", reset_less=True)
            m.d.sync += alone.eq(Mux(valid, term, 0))
            word |= register(m, alone, slot, name="alone")
            slots.append(strobe(m, slots[-1]))
        word, slot = register(m, word, name="term"), strobe(m, Cat(slots[1:]).any())
        total, _ = self._sum(m, word, slot, plan.metric.format, len(terms), "sums", False)
        first = strobe(m, slots[-1], 2 + 2 * (plan.repeats.symbols > 1))
        part = register(m, total[: plan.correlation.format.width].as_signed(), name="part")
        correlation, energy = (
            IQ(register(m, part, name="re"), part),
            total[: plan.energy.format.width],
        )
        return correlation, serial_magnitude(m, part, first), energy, strobe(m, first)

    def _sum(
        self,
        m: Module,
        word: Value,
        valid: Value,
        format: Format,
        lanes: int,
        name: str,
        shallow: bool,
    ) -> tuple[Value, Value]:
        """Over the window, and then over the symbols."""
        repeats, dropped = self._plan.repeats, self._plan.dropped
        total = Shape(format.width + dropped, format.signed)
        blocks = {name: MovingSum(word.shape(), total, repeats.window, lanes, shallow=shallow)}
        if repeats.symbols > 1:
            stride = repeats.stride * lanes
            blocks[f"{name}_symbols"] = MovingSum(total, total, repeats.symbols, stride)
        for label, block in blocks.items():
            m.submodules[label] = block
            m.d.comb += [block.i.payload.eq(word), block.i.valid.eq(valid)]
            word, valid = block.o.payload, block.o.valid
        return word.shift_right(dropped), valid

    def _peak(
        self, m: Module, metric: Value, allowed: Value, correlation: IQ, valid: Value
    ) -> tuple[Value, Value, IQ, Value]:
        """Two clocks on: whether a peak settled or is pending, P at the peak, and the strobe."""
        plan, best = self._plan, Signal(len(metric) - 1, name="best")
        eligible = strobe(m, valid & allowed & ~metric[-1], name="eligible")
        size, valid, pending, takes = metric[:-1], strobe(m, valid), Signal(), Signal()
        previous = register(m, size, name="previous")
        better = register(m, size > best, name="better")
        if plan.interval == 1:  # `best` is stale for a clock after it changes.
            better = Mux(strobe(m, takes), register(m, size > previous, name="rising"), better)
            better = Mux(pending, better, register(m, size.any(), name="positive"))
        m.d.comb += takes.eq(eligible & better)

        left = Signal(range(-1, plan.spacing), reset_less=True)
        settled = strobe(m, valid & pending & ~takes & left[-1], name="settled")
        with m.If(takes):
            peak = register(m, correlation, name="peak")
            m.d.sync += [best.eq(previous), left.eq(plan.spacing - 3), pending.eq(1)]
        with m.Elif(valid & pending):
            m.d.sync += [left.eq(left - 1), pending.eq(~left[-1])]
        if plan.interval > 1:
            with m.If(settled):
                m.d.sync += best.eq(0)
        return settled, pending, peak, strobe(m, valid)
