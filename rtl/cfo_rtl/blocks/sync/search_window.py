"""The input side of the symbol search: a ring of four blocks, read two at a time."""

from typing import Any

from amaranth.hdl import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.symbol_search import LATENCY_BLOCKS, SymbolSearchPlan
from cfo_rtl.blocks.requantize import requantize
from cfo_rtl.blocks.sync.level import headroom, shifted, used_bits
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import Access, table_ram

_BLOCKS = 4


def sample_layout(plan: SymbolSearchPlan) -> data.StructLayout:
    """A scan runs if `enable` is set beside its first sample."""
    return data.StructLayout({"sample": iq_layout(plan.source), "enable": 1})


class SearchWindow(wiring.Component):
    """Collects samples, at most one in three clocks, while `room` is high.

    With `available`, the oldest two blocks form a window: `sample` is its word at `point`, scaled,
    `latency` clocks later, and `release` frees the first block. `enabled` and `last` tell whether
    its scan runs, and ends with it. `due` pulses a clock after the sample with which a scan that
    ran must be reported.
    """

    latency = 3

    def __init__(self, plan: SymbolSearchPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(sample_layout(plan))),
                "point": In(range(plan.size)),
                "release": In(1),
                "sample": Out(iq_layout(plan.sample.format)),
            }
            | {name: Out(1) for name in ("room", "available", "enabled", "last", "due")}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, valid = Module(), self._plan, self.i.valid
        address = Signal(range(_BLOCKS * plan.length))
        place, block, oldest = address[:-2], address[-2:], Signal(2)
        opens, closes = valid & (place == 0), strobe(m, valid & place.all())
        in_scan, running = Signal(range(plan.blocks)), Signal()
        ends, reports = in_scan == plan.blocks - 1, Signal(LATENCY_BLOCKS)
        with m.If(valid):
            m.d.sync += address.eq(address + 1)
        with m.If(opens & (in_scan == 0)):
            m.d.sync += running.eq(self.i.payload.enable)
        with m.If(closes):
            m.d.sync += reports.eq(Cat(running & ends, reports))
        m.d.comb += self.due.eq(closes & reports[-1])

        # A window is complete with its second block, and is described by its first.
        used = Signal(plan.source.width - 1, reset_less=True)
        earlier_used, earlier_flags = Signal.like(used), Signal(2)
        with m.If(valid):
            m.d.sync += used.eq(Mux(opens, 0, used) | used_bits(IQ.of(self.i.payload.sample)))
        with m.If(closes):
            m.d.sync += [earlier_used.eq(used), earlier_flags.eq(Cat(running, ends))]
            m.d.sync += in_scan.eq(Mux(ends, 0, in_scan + 1))
        described = Cat(register(m, earlier_flags), headroom(m, used | earlier_used))
        windows = Array(Signal(len(described), name=f"window{n}") for n in range(_BLOCKS))
        with m.If(complete := strobe(m, closes)):
            m.d.sync += windows[(block - 2)[:2]].eq(described)
        window = register(m, Cat(windows[oldest]), name="window")
        m.d.comb += Cat(self.enabled, self.last).eq(window)

        held = Signal(range(_BLOCKS + 1))
        m.d.sync += [held.eq(held + complete - self.release), oldest.eq(oldest + self.release)]
        m.d.sync += self.available.eq((held >= 2) & ~self.release)
        m.d.comb += self.room.eq(held + complete < _BLOCKS)

        wanted = Cat(self.point[:-1], oldest + self.point[-1])[: len(address)]
        write = Access(address, valid)
        word = table_ram(m, "ring", _BLOCKS * plan.length, self.i.payload.sample, write, wanted)
        scaled = shifted(IQ.of(word), register(m, window[2:], name="shift"), plan.source)
        cut = scaled.map(lambda part: requantize(m, part, plan.sample)[0])
        m.d.comb += IQ.of(self.sample).eq(register(m, cut, name="sample"))
        return m
