"""The search for the strongest two neighbouring bins, and the place between them."""

from typing import Any

from amaranth.hdl import Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.neighbours import NeighboursPlan
from cfo_model.spec.memories import READ_CLOCKS
from cfo_rtl.blocks.argmax import Argmax
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.blocks.root import Root
from cfo_rtl.blocks.surface import Surface
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, iq_layout, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class Neighbours(wiring.Component):
    """A window in, with any gaps; the result `plan.latency` clocks after its last sample.

    The next window waits for that result, which holds until the window is in. `overflow` is high
    on some clock before the result if a node overflowed.
    """

    def __init__(self, plan: NeighboursPlan) -> None:
        self.plan, energy = plan, plan.surface.energy
        result = {
            "word": shape(plan.word),
            "metric": shape(plan.metric),
            "energy": shape(energy.format) if energy else 0,
        }
        super().__init__(
            {
                "i": In(stream.Signature(iq_layout(plan.surface.despread.source))),
                "o": Out(flow(data.StructLayout(result))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        taps = Taps(m)
        m.submodules.surface = surface = Surface(plan.surface)
        m.submodules.argmax = argmax = Argmax(plan.argmax, data.ArrayLayout(surface.o.p.shape(), 2))
        m.submodules.fraction = fraction = Ratio(plan.fraction)
        wiring.connect(m, wiring.flipped(self.i), surface.i)

        above, valid = self._rising(m, surface.o)
        below = register(m, above, name="below")
        pair, valid = taps.cast(plan.pair, below + above, valid & strobe(m, valid))
        m.d.comb += [argmax.i.p.value.eq(pair), argmax.i.valid.eq(valid)]
        m.d.comb += [argmax.i.p.side[0].eq(register(m, below)), argmax.i.p.side[1].eq(below)]

        m.submodules.lower, m.submodules.upper = lower, upper = Root(plan.lower), Root(plan.upper)
        for root, power in zip((lower, upper), argmax.o.p.side, strict=True):
            m.d.comb += [root.i.p.eq(power), root.i.valid.eq(argmax.o.valid)]
        m.d.comb += [
            fraction.i.p.numerator.eq(upper.o.p),
            fraction.i.p.denominator.eq(register(m, lower.o.p + upper.o.p, name="both")),
            fraction.i.valid.eq(strobe(m, upper.o.valid)),
        ]

        whole = register(m, argmax.o.p.index + plan.limits[0], name="whole")
        with m.If(fraction.o.valid):
            m.d.sync += self.o.p.word.eq(whole.shift_left(plan.fraction_bits) + fraction.o.p)
        m.d.comb += [
            self.o.p.metric.eq(argmax.o.p.best),
            self.o.p.energy.eq(surface.energy),
            self.o.valid.eq(strobe(m, fraction.o.valid)),
            self.overflow.eq(taps.overflow(surface.overflow, fraction.overflow)),
        ]
        return m

    def _rising(self, m: Module, powers: Any) -> tuple[Value, Value]:
        """Store the bit-reversed row, then read the searched bins and one more, lowest first."""
        plan, size, reading = self.plan, self.plan.surface.fft.size, Signal()
        m.submodules.row = row = Memory(shape=powers.p.shape(), depth=size, init=[])
        write, read = row.write_port(), row.read_port()
        place, full = counter(m, size, powers.valid, name="place")
        step, last = counter(m, plan.argmax.count + 1, reading, name="step")
        m.d.sync += reading.eq((powers.valid & full) | (reading & ~last))
        m.d.comb += [write.addr.eq(place[::-1]), write.data.eq(powers.p), write.en.eq(powers.valid)]
        m.d.comb += [read.addr.eq(step + plan.limits[0] % size), read.en.eq(reading)]
        return register(m, read.data, name="above"), strobe(m, reading, READ_CLOCKS)
