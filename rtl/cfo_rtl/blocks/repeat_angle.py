"""The turn from one repeat to the next, clear of DC."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.blocks.repeat_angle import RepeatAnglePlan
from cfo_rtl.blocks.center import Center
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.multiply import multiply, power
from cfo_rtl.blocks.normalize import Normalize
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import register, strobe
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
                "i": In(flow(iq_layout(plan.center.source))),
                "delay": In(flow(range(max(plan.delays, 2)))),
                "o": Out(flow(result)),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        m.submodules.center = center = Center(plan.center)
        m.submodules.normalize = normalize = Normalize(plan.normalize)
        m.submodules.cordic = cordic = Cordic(plan.cordic)

        sample, valid = self._replay(m)
        m.d.comb += [center.i.payload.eq(sample), center.i.valid.eq(valid)]
        correlation, energy, summed = self._sums(m, IQ.of(center.o.payload), center.o.valid)
        m.d.comb += IQ.of(normalize.i.payload[0]).eq(correlation)
        m.d.comb += [normalize.i.payload[1].re.eq(energy), normalize.i.valid.eq(summed)]

        scaled = normalize.o.payload["values"]
        m.d.comb += [cordic.i.payload.eq(scaled[0]), cordic.i.valid.eq(normalize.o.valid)]
        with m.If(normalize.o.valid):
            half = register(m, scaled[1].re.shift_right(1), name="half_energy")
        size = magnitude(m, IQ.of(scaled[0]))
        with m.If(strobe(m, normalize.o.valid, MAGNITUDE_LATENCY)):
            m.d.sync += self.o.payload.repeats.eq(size >= half)
        m.d.comb += [self.o.payload.angle.eq(cordic.o.payload), self.o.valid.eq(cordic.o.valid)]
        m.d.comb += self.overflow.eq(center.overflow | normalize.overflow | cordic.overflow)
        return m

    def _replay(self, m: Module) -> tuple[Value, Value]:
        """Both windows in turn, twice: a sample a clock for the means, then at half that rate."""
        plan, bits = self._plan, (self._plan.span - 1).bit_length()
        m.submodules.spans = ram = memory.Memory(
            shape=self.i.payload.shape().size, depth=2 << bits, init=[]
        )
        writer, reader = ram.write_port(), ram.read_port()
        place, filled = counter(m, plan.span, self.i.valid, name="place")
        written_bank, _ = counter(m, 2, self.i.valid & filled, name="written_bank")
        m.d.comb += [writer.addr.eq(Cat(place, written_bank)), writer.en.eq(self.i.valid)]
        m.d.comb += writer.data.eq(self.i.payload)

        running, read, bank = Signal(), Signal(), Signal(init=1)
        turn, ends = counter(m, 2 * plan.center.length, read, name="turn")
        _, slow = counter(m, 2, read & ends, name="copy")
        with m.If(self.delay.valid):
            delay = register(m, self.delay.payload, name="delay")
            m.d.sync += [running.eq(1), bank.eq(~bank)]
        with m.If(read & ends & slow):
            m.d.sync += running.eq(0)
        m.d.sync += read.eq(running & ~(read & (slow | ends)))

        opened = register(m, delay + turn[1:], name="opened")
        address = (opened + Mux(register(m, turn[0]), plan.lag, 0))[:bits]
        m.d.comb += reader.addr.eq(Cat(register(m, address, name="address"), bank))
        m.d.comb += reader.en.eq(strobe(m, read, 2))
        return register(m, reader.data, name="sample"), strobe(m, reader.en, 2)

    def _sums(self, m: Module, sample: IQ, valid: Value) -> tuple[IQ, Value, Value]:
        """r and Φ, on the clock of the strobe."""
        plan, taps = self._plan, Taps(m)
        _, late = counter(m, 2, valid, name="late")
        with m.If(valid):
            early = register(m, sample, name="early")
        product, multiplied = multiply(m, plan.multiply, sample, early, valid & late)
        square, squared = power(m, plan.power, sample, valid)

        _, ends = counter(m, plan.center.length, multiplied, name="pair")
        summed = strobe(m, multiplied & ends, name="summed")
        format = plan.correlation.format
        correlation = IQ(Signal(shape(format), name="re"), Signal(shape(format), name="im"))
        twice = Signal(format.width, name="energy")
        with m.If(multiplied):
            m.d.sync += correlation.eq(correlation + product)
        with m.If(squared):
            m.d.sync += twice.eq(twice + square)
        with m.If(summed):
            m.d.sync += [correlation.re.eq(0), correlation.im.eq(0), twice.eq(0)]
        taps.tap(plan.correlation, correlation, summed)
        taps.tap(plan.energy, twice[1:], summed)
        return correlation, twice[1:], summed
