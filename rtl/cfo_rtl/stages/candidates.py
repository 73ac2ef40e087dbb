"""Candidates: where a burst may be. They come from markers here, or from the detector."""

from typing import Any

from amaranth.hdl import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.formats import Format
from cfo_model.spec.stages.framing import FramingPlan
from cfo_rtl.iq import flow, iq_layout


def probe_layout(sample: Format, antennas: int = 1, lanes: int = 1) -> data.StructLayout:
    """What a source of candidates sees of each sample. `last` marks the end of the flush."""
    samples = data.ArrayLayout(iq_layout(sample), lanes * antennas)
    flags = dict.fromkeys(["start", "hold", *["keep"] * (lanes > 1)], lanes)
    return data.StructLayout({"samples": samples} | flags | {"last": 1})


def scan_layout(coarse_width: int, lanes: int = 1) -> data.StructLayout:
    """What it says of each sample. `rest` marks a held one on which no peak is pending."""
    fields = {"candidate": 1, "overflow": 1, "rest": lanes, "last": 1, "coarse": coarse_width}
    return data.StructLayout(fields | ({"lane": lanes.bit_length() - 1} if lanes > 1 else {}))


class Markers(wiring.Component):
    """Declares a candidate on each marker that keeps the plan's gap, or on each frame's first.

    Latency: 1 clock.
    """

    def __init__(self, plan: FramingPlan, sample: Format) -> None:
        self._plan = plan
        super().__init__({"i": In(flow(probe_layout(sample))), "o": Out(flow(scan_layout(0)))})

    def elaborate(self, platform: Any) -> Module:
        m, probe, scan = Module(), self.i.payload, self.o.payload
        deaf = Signal(range(-1, self._plan.gap), init=-1)
        declares = deaf[-1] & (probe.start if self._plan.mode == "marker" else 1)
        with m.If(self.i.valid & declares):
            m.d.sync += deaf.eq(self._plan.gap - 2)
        with m.Elif(self.i.valid & ~deaf[-1]):
            m.d.sync += deaf.eq(deaf - 1)
        m.d.sync += [
            scan.candidate.eq(declares),
            scan.rest.eq(probe.hold),
            scan.last.eq(probe.last),
        ]
        m.d.sync += self.o.valid.eq(self.i.valid)
        return m
