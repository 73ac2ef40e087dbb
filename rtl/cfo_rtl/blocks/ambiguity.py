"""The spectrum datapath: the best window of delays on the ambiguity surface."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.ambiguity import AmbiguityPlan
from cfo_rtl.blocks.argmax import Argmax
from cfo_rtl.blocks.surface import Surface
from cfo_rtl.blocks.window_sum import WindowSum
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, iq_layout, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


def peak_layout(plan: AmbiguityPlan) -> data.StructLayout:
    """The model's `Peak`. What the plan leaves out has no bits."""
    nodes = {
        "bin": plan.bin,
        "window": plan.argmax.row,
        "metric": plan.argmax.best,
        "rival": plan.argmax.rival,
        "first": plan.first,
        "energy": plan.surface.energy,
    }
    return data.StructLayout({name: shape(n.format) if n else 0 for name, n in nodes.items()})


class Ambiguity(wiring.Component):
    """A window in, with any gaps; its peak out, `plan.latency` clocks after the last sample.

    `i.ready` is a register, and is high again before the peak is out. The peak holds at least
    until the next window is in. `overflow` is high on some clock from a window's last sample to
    its peak if a node overflowed.
    """

    def __init__(self, plan: AmbiguityPlan) -> None:
        self.plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(iq_layout(plan.surface.despread.source))),
                "o": Out(flow(peak_layout(plan))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, peak = Module(), self.plan, self.o.p
        taps = Taps(m)
        m.submodules.surface = surface = Surface(plan.surface)
        m.submodules.sums = sums = WindowSum(plan.sums, terms=plan.first is not None)
        side = data.StructLayout({"bin": peak.bin.shape(), "paths": sums.o.p.terms.shape()})
        m.submodules.argmax = argmax = Argmax(plan.argmax, side)
        wiring.connect(m, wiring.flipped(self.i), surface.i)

        place, _ = counter(m, plan.surface.fft.size, surface.o.valid, name="place")
        bin = place[::-1].as_signed()
        searched = (plan.limits[0] <= bin) & (bin <= plan.limits[1])
        limited = plan.sums.columns < plan.surface.fft.size
        m.d.comb += [
            sums.i.p.eq(register(m, surface.o.p, name="power")),
            sums.i.valid.eq(strobe(m, surface.o.valid & (searched if limited else 1))),
            argmax.i.p.value.eq(sums.o.p.sum),
            argmax.i.p.side.paths.eq(sums.o.p.terms),
            argmax.i.p.side.bin.eq(register(m, bin, 1 + plan.sums.latency, name="bin")),
            argmax.i.valid.eq(sums.o.valid),
        ]

        found, done = argmax.o.p, argmax.o.valid
        taps.tap(plan.bin, found.side.bin, done)
        if plan.first:
            first, done = self._first(m, found.side.paths, found.row, done)
            taps.tap(plan.first, first, done)
            m.d.comb += peak.first.eq(first)
        m.d.comb += [
            peak.bin.eq(found.side.bin),
            peak.window.eq(found.row),
            peak.metric.eq(found.best),
            peak.rival.eq(found.rival),
            peak.energy.eq(surface.energy),
            self.o.valid.eq(done),
            self.overflow.eq(surface.overflow),
        ]
        return m

    def _first(self, m: Module, paths: Any, window: Value, start: Value) -> tuple[Value, Value]:
        """Scan the paths backwards. The last with half the power of all before it is the one."""
        plan, scanning = self.plan, Signal()
        assert plan.first
        step, last = counter(m, plan.sums.window, scanning, name="step")
        m.d.sync += scanning.eq(start | (scanning & ~last))
        backwards = data.View(paths.shape(), paths.as_value()[::-1])
        path, comparing = register(m, backwards[step][::-1], name="path"), strobe(m, scanning)

        strongest = Signal.like(path, reset_less=True)
        delay, first = (Signal(shape(plan.first.format), reset_less=True) for _ in range(2))
        m.d.sync += delay.eq(Mux(comparing, delay - 1, window + (plan.sums.window - 1)))
        with m.If(~comparing):
            m.d.sync += strongest.eq(0)
        with m.Elif(path > strongest):
            m.d.sync += strongest.eq(path)
        with m.If(comparing & (path << 1 >= strongest)):
            m.d.sync += first.eq(delay)
        return first, strobe(m, scanning & last, 2)
