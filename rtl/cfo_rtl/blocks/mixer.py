"""The mixer: one table, read twice per clock, and a complex product for each lane."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.mixer import MixerPlan
from cfo_model.spec.formats import Format
from cfo_rtl.blocks.multiply import multiply
from cfo_rtl.blocks.requantize import requantize
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import Pipe, register, strobe
from cfo_rtl.taps import Taps


class Mixer(wiring.Component):
    """Multiplies each lane of `samples` by exp(-j·2π·phase).

    Inputs are at least `plan.interval` clocks apart, and each leaves `plan.latency` clocks later,
    with `overflow` beside it. The payload is undefined between strobes. With several `phases`,
    each has its own table, its own lanes of `samples` and its own bit of `overflow`.
    """

    def __init__(self, plan: MixerPlan, *, phases: int = 1) -> None:
        self._plan, lanes, phase = plan, plan.lanes * phases, shape(plan.phase)
        operands = {
            "samples": data.ArrayLayout(iq_layout(plan.sample), lanes),
            "phase": phase if phases == 1 else data.ArrayLayout(phase, phases),
        }
        super().__init__(
            {
                "i": In(flow(data.StructLayout(operands))),
                "o": Out(flow(data.ArrayLayout(node_shape(plan.output), lanes))),
                "overflow": Out(phases),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        taps = Taps(m)

        phases = [self.i.payload.phase] if len(self.overflow) == 1 else list(self.i.payload.phase)
        indices, valid = taps.cast(plan.index, phases, self.i.valid)
        phasors = [self._phasor(m, index, f"cosines{n or ''}") for n, index in enumerate(indices)]
        valid = strobe(m, valid, 2)

        lanes = []
        for lane, word in enumerate(IQ.lanes(self.i.payload.samples)):
            sample, phasor = register(m, word, 3, name="sample"), phasors[lane // plan.lanes]
            product, done = multiply(m, plan.product, sample, phasor, valid, name=f"multiply{lane}")
            lanes.append(product)

        node = plan.output
        if node.can_overflow:  # Rounding and saturating take a clock each.
            wide = Format.holding(*node.rounded_bounds, node.format.fraction)
            rounding = replace(node, format=wide)
            lanes = [register(m, x.map(lambda v: requantize(m, v, rounding)[0])) for x in lanes]
            node, done = replace(node, source=wide, bounds=node.rounded_bounds), strobe(m, done)
        mixed, overflow = taps.cast_lanes(node, Pipe(m, lanes, done), plan.lanes)

        m.d.comb += [
            self.o.payload.eq(Cat(lane.packed() for lane in mixed.value)),
            self.o.valid.eq(mixed.valid),
            self.overflow.eq(overflow),
        ]
        return m

    def _phasor(self, m: Module, index: Value, name: str) -> IQ:
        """exp(-j·2π·phase), two clocks later: minus the sine is the cosine a quarter turn on."""
        table = self._plan.table
        m.submodules[name] = rom = memory.Memory(
            shape=shape(table.node.format), depth=len(table.re), init=table.re.tolist()
        )
        re, im = rom.read_port(), rom.read_port()
        m.d.comb += [re.addr.eq(index), im.addr.eq(Cat(index[:-2], index[-2:] + 1))]
        return register(m, IQ(re.data, im.data), name="phasor")
