"""The detector for a preamble with no repeats: DC block, search for a piece of it, and peak."""

from typing import Any

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.piece_detector import PieceDetectorPlan
from cfo_rtl.blocks.dc_block import DcBlock
from cfo_rtl.blocks.symbol_search import SymbolSearch
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import Pipe, join
from cfo_rtl.stages.candidates import probe_layout, scan_layout


class PieceDetector(wiring.Component):
    """Says of each sample, `plan.latency` clocks later, whether it settled a peak.

    Samples come at least `plan.interval` clocks apart, so the search never holds one back. A
    block's peak arrives between two samples, and takes effect at its delay in the next block.
    """

    def __init__(self, plan: PieceDetectorPlan) -> None:
        self._plan = plan
        probe, scan = probe_layout(plan.dc_block.source), scan_layout(0)
        super().__init__({"i": In(flow(probe)), "o": Out(flow(scan))})

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        probe = Pipe.of(m, self.i, interval=plan.interval)
        dc_block = DcBlock(plan.dc_block, interval=plan.interval)
        sample = probe.then(probe.value.samples[0]).through(dc_block, name="dc_block")
        m.submodules.search = search = SymbolSearch(plan.search, plan.lanes)
        sample.then({"sample": sample.value, "enable": 1}).drive(search.i)
        peak = Signal.like(search.o.payload, name="peak")
        with m.If(search.o.valid):
            m.d.sync += peak.eq(search.o.payload)

        place, _ = counter(m, plan.search.length, sample.valid, name="place")
        best = Signal.like(peak.score, name="best")
        larger = (place == peak.delay) & (peak.score >= plan.threshold) & (peak.score > best)
        takes = sample.then(larger).register(name="takes")
        settled, left = Signal(), Signal(range(-1, plan.spacing), reset_less=True)
        m.d.sync += settled.eq(0)
        with m.If(takes.valid & takes.value):
            m.d.sync += [best.eq(peak.score), left.eq(plan.spacing - 3)]
        with m.Elif(takes.valid & best.any()):
            m.d.sync += left.eq(left - 1)
            with m.If(left[-1]):
                m.d.sync += [settled.eq(1), best.eq(0)]
        scan = join(candidate=takes.then(settled, 1), last=probe.then(probe.value.last))
        scan.drive(self.o, latency=plan.latency)
        return m
