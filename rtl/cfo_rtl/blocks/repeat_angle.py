"""The turn from one repeat to the next, clear of DC."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.repeat_angle import PARTS, TEST_WIDTH, RepeatAnglePlan
from cfo_rtl.blocks.center import Center
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.normalize import Normalize
from cfo_rtl.counter import counter, ticker
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import Pipe, adder_tree, register, strobe
from cfo_rtl.taps import Taps


class RepeatAngle(wiring.Component):
    """Keeps a span from `i`, and measures it once `delay` says where the windows open.

    The result comes within `plan.latency` clocks of the delay. Meanwhile the next span may come
    in, but not the next delay. `overflow` is high on some clock before the result if a node
    overflowed.
    """

    def __init__(self, plan: RepeatAnglePlan) -> None:
        self._plan = plan
        result = data.StructLayout({"angle": node_shape(plan.cordic.angle), "repeats": 1})
        super().__init__(
            {
                "i": In(flow(data.ArrayLayout(iq_layout(plan.center.source), len(plan.centers)))),
                "delay": In(flow(range(max(plan.delays, 2)))),
                "o": Out(flow(result)),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        centers = [Center(each) for each in plan.centers]
        m.submodules.normalize = normalize = Normalize(plan.normalize)
        m.submodules.cordic = cordic = Cordic(plan.cordic)

        parts = self._replay(m)
        for antenna, center in enumerate(centers):
            m.submodules[f"center{antenna or ''}"] = center
            parts.then(parts.value[antenna]).drive(center.i)
        centered = Pipe(m, [center.o.payload for center in centers], centers[0].o.valid)
        correlation, energy, summed = self._sums(centered)
        m.d.comb += IQ.of(normalize.i.payload[0]).eq(correlation)
        m.d.comb += [normalize.i.payload[1].re.eq(energy), normalize.i.valid.eq(summed)]

        scaled = normalize.o.payload["values"]
        m.d.comb += [cordic.i.payload.eq(scaled[0]), cordic.i.valid.eq(normalize.o.valid)]
        dropped = max(plan.normalize.value.format.width - TEST_WIDTH, 0)
        with m.If(normalize.o.valid):
            half = register(m, scaled[1].re.shift_right(dropped + 1), name="half_energy")
        narrowed = IQ.of(scaled[0]).map(lambda part: part.shift_right(dropped))
        size = magnitude(Pipe(m, narrowed, normalize.o.valid))
        with m.If(size.valid):
            m.d.sync += self.o.payload.repeats.eq(size.value >= half)
        m.d.comb += [self.o.payload.angle.eq(cordic.o.payload), self.o.valid.eq(cordic.o.valid)]
        overflows = Cat(
            *(center.overflow for center in centers), normalize.overflow, cordic.overflow
        )
        m.d.comb += self.overflow.eq(overflows.any())
        return m

    def _replay(self, m: Module) -> Pipe:
        """Each antenna's windows twice, a part per clock: early I, late I, early Q, late Q."""
        plan, bits = self._plan, (self._plan.span - 1).bit_length()
        m.submodules.spans = ram = memory.Memory(
            shape=self.i.payload.shape().size, depth=2 << bits, init=[]
        )
        writer, reader = ram.write_port(), ram.read_port()
        place, filled = counter(m, plan.span, self.i.valid, name="place")
        written_bank, _ = counter(m, 2, self.i.valid & filled, name="written_bank")
        m.d.comb += [writer.addr.eq(Cat(place, written_bank)), writer.en.eq(self.i.valid)]
        m.d.comb += writer.data.eq(self.i.payload)

        reading, bank = Signal(), Signal(init=1)
        slot, ends = counter(m, PARTS * plan.center.length, reading, name="slot")
        again = ticker(m, 2, reading & ends, name="copy")
        m.d.sync += reading.eq(self.delay.valid | reading & ~(ends & again))
        with m.If(self.delay.valid):
            delay = register(m, self.delay.payload, name="delay")
            m.d.sync += bank.eq(~bank)

        opened = register(m, delay + slot[2:], name="opened")
        address = (opened + Mux(register(m, slot[0]), plan.lag, 0))[:bits]
        m.d.comb += reader.addr.eq(Cat(register(m, address, name="address"), bank))
        m.d.comb += reader.en.eq(strobe(m, reading, 2))
        samples = self.i.payload.shape()(register(m, reader.data, name="sample"))
        is_q = register(m, slot[1], 4)
        parts = register(m, [Mux(is_q, sample.im, sample.re) for sample in samples], name="part")
        return Pipe(m, parts, strobe(m, reader.en, 3))

    def _sums(self, parts: Pipe) -> tuple[IQ, Value, Value]:
        """r and Φ, on the clock of the strobe. Each takes one multiplier per antenna."""
        m, plan, taps = parts.m, self._plan, Taps(parts.m)
        whole = parts.valid & ticker(m, PARTS, parts.valid, name="part")
        slots = [strobe(m, whole, 1 + slot, name="slot") for slot in range(PARTS)]
        lanes, bits = (
            list(map(parts.then, parts.value)),
            (plan.center.centered.peak**2).bit_length(),
        )
        product = adder_tree(*(self._lagged(part, whole, slots) for part in lanes))
        square = adder_tree(*(self._product(p, p.value).map(lambda x: x[:bits]) for p in lanes))

        format = plan.correlation.format
        sums = IQ(Signal(shape(format), name="re"), Signal(shape(format), name="im"))
        twice, squared = Signal(format.width, name="energy"), square.valid
        adding = strobe(m, squared, PARTS + 2, name="adding")
        summed = strobe(m, adding & ~strobe(m, squared, PARTS + 1), name="summed")
        with m.If(adding):
            m.d.sync += sums.eq(IQ(sums.im, sums.re + product.value))
        with m.If(squared):
            m.d.sync += twice.eq(twice + square.value)
        with m.If(summed):
            m.d.sync += [sums.re.eq(0), sums.im.eq(0), twice.eq(0)]
        taps.tap(plan.correlation, sums, summed)
        taps.tap(plan.energy, twice[1:], summed)
        return sums, twice[1:], summed

    def _lagged(self, part: Pipe, whole: Value, slots: list[Value]) -> Pipe:
        """late·conj(early), `PARTS + 2` clocks behind its strobe: I·I, I·-Q, Q·Q, Q·I."""
        m, history, width = part.m, [part.value], len(part.value)
        for _ in range(PARTS):
            history.append(register(m, history[-1], name="earlier"))
        with m.If(whole):
            early = register(m, IQ(history[3], history[1]), name="early")
        negate = slots[1]
        chosen = Mux(strobe(m, whole | slots[2]), early.re, early.im) ^ negate.replicate(width)
        factor = register(m, chosen[:width].as_signed(), name="chosen") + strobe(m, negate)
        with m.If(slots[1] | slots[3]):
            late = register(m, history[PARTS], name="late")
        return self._product(part.then(late), register(m, self._narrow(factor), name="factor"))

    def _narrow(self, negated: Value) -> Value:
        """A negated part needs one more bit only if the part can be its format's most negative."""
        peak = self._plan.center.centered.peak
        return negated[: peak.bit_length() + 1].as_signed()

    def _product(self, a: Pipe, b: Value) -> Pipe:
        """Two registers on each side, since a multiplier may lie far from the logic."""
        operands = a.then([a.value, b]).register(2)
        return operands.map(lambda pair: pair[0] * pair[1]).register(2, name="product")
