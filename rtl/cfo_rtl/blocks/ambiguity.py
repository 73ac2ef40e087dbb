"""The spectrum datapath: the best window of delays on the ambiguity surface."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.ambiguity import AmbiguityPlan
from cfo_rtl.blocks.argmax import Argmax, exceeds
from cfo_rtl.blocks.surface import Surface
from cfo_rtl.blocks.window_sum import WindowSum
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, antennas_layout, flow, shape
from cfo_rtl.pipeline import Pipe, adder_tree, register, strobe
from cfo_rtl.taps import Taps


def peak_layout(plan: AmbiguityPlan) -> data.StructLayout:
    """The model's `Peak`. What the plan leaves out has no bits."""
    nodes = {
        "bin": plan.bin,
        "window": plan.argmax.row,
        "metric": plan.argmax.best,
        "second_peak": plan.argmax.second_peak,
        "first": plan.first,
        "energy": plan.surface.energy,
    }
    return data.StructLayout({name: shape(n.format) if n else 0 for name, n in nodes.items()})


class Ambiguity(wiring.Component):
    """A window in, with any gaps; its peak out, `plan.latency` clocks after the last sample.

    `i.ready` is low from that sample until the peak is out. The peak holds at least until the
    next window is in. `overflow` is high on some clock from a window's last sample to
    its peak if a node overflowed.
    """

    def __init__(self, plan: AmbiguityPlan) -> None:
        self.plan = plan
        samples = antennas_layout(plan.surface.despread.source, len(plan.surfaces))
        super().__init__(
            {
                "i": In(stream.Signature(samples)),
                "o": Out(flow(peak_layout(plan))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, peak = Module(), self.plan, self.o.p
        taps = Taps(m)
        surface, *others = surfaces = [Surface(each) for each in plan.surfaces]
        m.submodules.sums = sums = WindowSum(plan.sums)
        side = data.StructLayout({"bin": peak.bin.shape(), "place": sums.o.p.place.shape()})
        m.submodules.argmax = argmax = Argmax(plan.argmax, side)

        searching = Signal()
        m.d.sync += searching.eq(~surface.i.ready | (searching & ~self.o.valid))
        m.d.comb += self.i.ready.eq(surface.i.ready & ~searching)
        for antenna, (each, sample) in enumerate(zip(surfaces, IQ.lanes(self.i.p), strict=True)):
            m.submodules[f"surface{antenna or ''}"] = each
            Pipe(m, sample, self.i.valid & ~searching).drive(each.i)
        powers = Pipe.of(m, surface.o)
        power = adder_tree(*(powers.then(each.o.p) for each in surfaces))
        if others:
            taps.tap(plan.power, power)

        place, row_ends = counter(m, plan.surface.fft.size, surface.o.valid, name="place")
        bin = place[::-1].as_signed()
        searched = (plan.limits[0] <= bin) & (bin <= plan.limits[1])
        if plan.surface.grid < plan.surface.fft.size:
            searched = self._on_grid(m, place, surface.o.valid)
        limited = plan.sums.columns < plan.surface.fft.size
        m.d.comb += [
            sums.i.p.eq(power.at(plan.combining, name="power").value),
            sums.i.valid.eq(strobe(m, powers.valid & (searched if limited else 1), plan.combining)),
            argmax.i.p.value.eq(sums.o.p.sum),
            argmax.i.p.side.place.eq(sums.o.p.place),
            argmax.i.p.side.bin.eq(
                register(m, bin, plan.combining + plan.sums.latency, name="bin")
            ),
            argmax.i.valid.eq(sums.o.valid),
        ]

        found, done = argmax.o.p, argmax.o.valid
        if plan.places[-1] < plan.surface.fft.size - 1:  # Wait for the bins that are not searched.
            _, last = counter(m, plan.sums.rows, surface.o.valid & row_ends, name="row")
            clocks = plan.combining + plan.sums.latency + plan.argmax.latency
            done = strobe(m, surface.o.valid & row_ends & last, clocks)
        taps.tap(plan.bin, found.side.bin, done)
        if plan.first:
            first, done = self._first(m, sums, found, done) if plan.scan else (found.row, done)
            taps.tap(plan.first, first, done)
            m.d.comb += peak.first.eq(first)
        m.d.comb += [
            peak.bin.eq(found.side.bin),
            peak.window.eq(found.row),
            peak.metric.eq(found.best),
            peak.second_peak.eq(found.second_peak),
            peak.energy.eq(surface.energy),
            self.o.valid.eq(done),
            self.overflow.eq(Cat(each.overflow for each in surfaces).any()),
        ]
        return m

    def _on_grid(self, m: Module, place: Value, step: Value) -> Value:
        """Whether the bin at `place` is searched, from a ROM that is read one place ahead."""
        flags = np.isin(np.arange(self.plan.surface.fft.size), self.plan.places)
        ahead = np.roll(flags, -1).astype(int).tolist()
        m.submodules.grid = rom = Memory(shape=1, depth=len(flags), init=ahead)
        read = rom.read_port()
        m.d.comb += [read.addr.eq(place), read.en.eq(step)]
        opening = Signal(init=1)  # Bin 0, which is always searched, comes first.
        with m.If(step):
            m.d.sync += opening.eq(0)
        return read.data | opening

    def _first(self, m: Module, sums: WindowSum, found: Any, start: Value) -> tuple[Value, Value]:
        """Read the best window backwards. The last power near the greatest so far is the one."""
        plan, scanning, place = self.plan.sums, Signal(), sums.recall.p
        _, last = counter(m, plan.window, scanning, name="step")
        m.d.sync += scanning.eq(start | (scanning & ~last))
        m.d.sync += place.eq(Mux(scanning, place - plan.columns, found.side.place))
        m.d.comb += sums.recall.valid.eq(scanning)

        path, comparing = sums.recalled, strobe(m, scanning, plan.read_clocks)
        strongest = Signal.like(path, name="strongest", reset_less=True)
        with m.If(~comparing):
            m.d.sync += strongest.eq(0)
        with m.Elif(exceeds(path, strongest)):
            m.d.sync += strongest.eq(path)
        step, _ = counter(m, plan.window, comparing, name="compared")
        back = Signal.like(step, name="back", reset_less=True)
        with m.If(comparing & ~exceeds(strongest, path << self.plan.slack)):
            m.d.sync += back.eq(step)
        first = register(m, found.row + (plan.window - 1 - back), name="first")
        return first, strobe(m, scanning & last, plan.read_clocks + 2)
