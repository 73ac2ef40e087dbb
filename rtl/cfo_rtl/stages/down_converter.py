"""The down-converter: it removes DC, moves `center` to zero, and decimates."""

from typing import Any

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.formats import Format
from cfo_model.spec.stages.down_converter import CENTER_PHASE, DownConverterPlan
from cfo_model.spec.timing.continuous import DownConverterTiming
from cfo_rtl.blocks.dc_block import DcBlock
from cfo_rtl.blocks.decimator import Decimator
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import Pipe, strobe
from cfo_rtl.taps import Taps


def baseband_layout(plan: DownConverterPlan) -> data.StructLayout:
    """A sample for the synchroniser, and whether a node overflowed since the one before."""
    word = plan.output.format
    padded = Format(word.width + plan.padding, word.fraction + plan.padding)
    return data.StructLayout({"sample": iq_layout(padded), "overflow": 1})


class DownConverter(wiring.Component):
    """Samples come at least `timing.interval` clocks apart.

    An output leaves `timing.latency` clocks after the sample that completes it.
    """

    def __init__(self, plan: DownConverterPlan, timing: DownConverterTiming) -> None:
        self._plan, self._timing, self.latency = plan, timing, timing.latency
        super().__init__(
            {"i": In(flow(iq_layout(plan.source))), "o": Out(flow(baseband_layout(plan)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, timing = Module(), self._plan, self._timing
        taps, sample, overflows = Taps(m), Pipe.of(m, self.i, interval=timing.interval), []

        def through(pipe: Pipe, block: Any, name: str, latency: int | None = None) -> Pipe:
            pipe = pipe.through(block, name=name, latency=latency)
            overflows.append(strobe(m, block.overflow, self.latency - pipe.latency))
            return pipe

        sample = sample.then(sample.value.map(lambda part: part.shift_left(plan.widening)))
        sample = through(sample, DcBlock(plan.dc_block, interval=timing.interval), "dc_block")
        if timing.mixer:
            phase = Signal(shape(CENTER_PHASE))
            with m.If(sample.valid):
                m.d.sync += phase.eq(phase + plan.center_word)
            operands = sample.then({"samples": [sample.value], "phase": phase})
            sample = through(operands, Mixer(timing.mixer), "mixer", timing.mixer.latency)
            sample = sample.then(IQ.of(sample.value[0]))
        if plan.decimator and timing.decimator:
            sample = through(sample, Decimator(plan.decimator, timing.decimator), "decimator")
        else:
            sample = taps.cast(plan.output, sample)

        earlier, overflow = Signal(), Signal()
        m.d.comb += overflow.eq(earlier | taps.overflow(Cat(overflows).any()))
        m.d.sync += earlier.eq(overflow & ~sample.valid)
        padded = sample.value.map(lambda part: part.shift_left(plan.padding))
        sample.then({"sample": padded, "overflow": overflow}).drive(self.o, latency=self.latency)
        return m
