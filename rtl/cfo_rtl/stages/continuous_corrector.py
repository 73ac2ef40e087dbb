"""The continuous corrector: it derotates each sample as it comes, and marks the FFT windows."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.chains.continuous import MARKS, ContinuousPlan
from cfo_rtl.blocks.dc_canceller import DcCanceller
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import Pipe, register
from cfo_rtl.stages.scheduler import setting_layout
from cfo_rtl.stages.symbol_marker import SymbolMarker
from cfo_rtl.taps import Taps


def sample_layout(plan: ContinuousPlan, *flags: str) -> data.StructLayout:
    """A sample with the named bits, `last`, and the user's own."""
    samples = data.ArrayLayout(iq_layout(plan.source.format), 1)
    bits = dict.fromkeys([*flags, "last"], 1)
    return data.StructLayout({"samples": samples} | bits | {"user": plan.source.user_width})


def controls_layout(plan: ContinuousPlan) -> data.StructLayout:
    """What the AXI4-Lite registers can set. `restart` is a strobe, and applies `cell_id`."""
    cells = {"restricted": 1, "cell_id": range(plan.synchronizer.cells)}
    return data.StructLayout(
        {"bypass": 1, "manual": 1, "manual_word": shape(plan.scheduler.cfo_word.format)}
        | {"restart": 1}
        | (cells if plan.synchronizer.cells else {})
    )


class ContinuousCorrector(wiring.Component):
    """`opens` is set on the first sample of each block, and a `setting` comes a clock after it.

    Samples come at least `timing.input_interval` clocks apart, and stop soon after `full` rises.

    Latency: `timing.corrector.latency` clocks, with the intake's one, while `o` is taken.
    """

    def __init__(self, plan: ContinuousPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(flow(sample_layout(plan, "opens"))),
                "setting": In(flow(setting_layout(plan.scheduler))),
                "controls": In(controls_layout(plan)),
                "o": Out(stream.Signature(sample_layout(plan, *MARKS))),
                "full": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, timing = Module(), self._plan.corrector, self._plan.timing.corrector
        assert plan and timing
        controls, word = self.controls, self.i.payload
        sample = Pipe(m, word, self.i.valid, interval=self._plan.timing.input_interval)

        m.submodules.marker = marker = SymbolMarker(plan)
        wiring.connect(m, wiring.flipped(self.setting), marker.setting)
        tick = sample.then(word.opens).register(name="opens")
        m.d.comb += [marker.tick.eq(tick.valid & tick.value), marker.stop.eq(controls.restart)]
        flags = {"start": marker.start, "window": marker.window, "locked": marker.locked}
        marks = tick.then(flags, marker.latency)

        tracked, phase = (Signal(shape(plan.nco.word), name=name) for name in ("tracked", "phase"))
        with m.If(self.setting.valid & self.setting.payload.locked):
            m.d.sync += tracked.eq(self.setting.payload.cfo_word)
        step = register(m, Mux(controls.manual, controls.manual_word, tracked), name="step")
        operand = sample.then(word.samples)
        if plan.dc_canceller:
            operand = operand.through(canceller := DcCanceller(plan.dc_canceller), name="canceller")
            m.d.comb += canceller.bypass.eq(controls.bypass)
        operand = operand.map(IQ.lanes).at(3, name="sample")
        with m.If(operand.valid):
            m.d.sync += phase.eq(phase + step)
        Taps(m).tap(plan.nco.phase, operand.then(phase))

        mixer = Mixer(timing.mixer)
        operands = {"samples": operand.value, "phase": Mux(controls.bypass, 0, phase)}
        mixed = operand.then(operands).through(mixer, name="mixer", latency=timing.mixer.latency)
        sidebands = sample.then({"last": word.last, "user": word.user})
        padded = IQ.of(mixed.value[0]).map(lambda part: part.shift_left(plan.padding))
        fields = marks.at(mixed.latency).value | sidebands.at(mixed.latency).value

        m.submodules.out = out = Fifo(
            self.o.payload.shape(), depth=timing.depth, level=timing.level
        )
        mixed.then(fields | {"samples": [padded], "overflow": mixer.overflow}).drive(out.i)
        wiring.connect(m, out.o, wiring.flipped(self.o))
        m.d.comb += self.full.eq(out.almost_full)
        return m
