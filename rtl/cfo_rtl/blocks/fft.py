"""The streaming radix-2² FFT, with single-path delay feedback."""

from typing import Any

from amaranth.hdl import Const, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.fft import FftPlan, FftStage
from cfo_model.spec.formats import Format
from cfo_model.spec.memories import DEEPEST_RAM
from cfo_model.spec.nodes import Node, Rom
from cfo_rtl.blocks.butterfly import Butterfly
from cfo_rtl.blocks.multiply import multiply
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import banked_rom, rom_output
from cfo_rtl.taps import Taps


class Fft(wiring.Component):
    """Samples in, and `plan.latency` clocks later their bins out, in `plan.order`.

    A frame's words are exactly `plan.word_interval` clocks apart. Between frames there may be any
    gap or none, and the last one drains by itself; but a frame that comes during that must keep
    its beat. `overflow` is high beside the last bin of a frame in which a node overflowed.
    """

    def __init__(self, plan: FftPlan) -> None:
        self.plan = plan
        super().__init__(_ports(plan.source, plan.output.format))

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        source, overflow, may_overflow = wiring.flipped(self.i), Const(0), False
        beats, elapsed = Signal(plan.word_interval, init=1), 0
        if (
            plan.word_interval > 1
        ):  # A one goes round `beats`, and each word in puts it back to the first.
            source = flow(iq_layout(plan.source)).create()
            m.d.comb += source.p.eq(register(m, self.i.p, name="word"))
            m.d.comb += source.valid.eq(strobe(m, self.i.valid))
            m.d.sync += beats.eq(Mux(self.i.valid, 1, beats.rotate_left(1)))
        for number, stage in enumerate(plan.stages, 1):
            m.submodules[f"stage{number}"] = block = Stage(stage, plan.size, may_overflow)
            wiring.connect(m, source, block.i)
            m.d.comb += block.earlier.eq(overflow)
            if plan.word_interval > 1:
                m.d.comb += block.beat.eq(beats[elapsed % plan.word_interval])
                elapsed += stage.latency
            source, overflow, may_overflow = block.o, block.overflow, block.may_overflow
        wiring.connect(m, source, wiring.flipped(self.o))
        m.d.comb += self.overflow.eq(overflow)
        return m


class Stage(wiring.Component):
    """Butterflies and a rotation. `earlier` is the `overflow` of the stage before.

    If `gated`, or at several clocks per word, the butterflies move only on a `beat`. Beats are
    `word_interval` or more clocks apart. The multipliers never wait: a word leaves `latency` clocks
    after a beat.
    """

    def __init__(
        self, stage: FftStage, size: int, after_overflow: bool, *, gated: bool = False
    ) -> None:
        self.stage, self.size, self.gated = stage, size, gated or stage.word_interval > 1
        # With beats on consecutive clocks, a word must wait one more clock for its twiddle.
        self._wait = int(gated and stage.word_interval == 1)
        self.latency = 1 + (
            stage.rotation.multiply.latency + self._wait + 1 if stage.rotation else 0
        )
        last = stage.rotation.product if stage.rotation else stage.sum
        self.may_overflow = after_overflow or stage.sum.can_overflow or last.can_overflow
        inputs = {"earlier": In(1)} | ({"beat": In(1)} if self.gated else {})
        super().__init__(_ports(stage.source, last.format) | inputs)

    def elaborate(self, platform: Any) -> Module:
        m, stage = Module(), self.stage
        source, exact = stage.source, stage.sum.source
        if stage.length == 2:
            chain = [Butterfly(source, exact, 1, "lone")]
        else:
            middle = Format(source.width + 1, source.fraction)
            chain = [
                Butterfly(source, middle, stage.delays[0], "first"),
                Butterfly(middle, exact, stage.delays[1], "second"),
            ]
        stream = wiring.flipped(self.i)
        for butterfly in chain:
            enabled = EnableInserter(self.beat)(butterfly) if self.gated else butterfly
            m.submodules[butterfly.role] = enabled
            wiring.connect(m, stream, butterfly.i)
            stream = butterfly.o

        summed = stream.valid & self.beat if self.gated else stream.valid
        word, valid, overflow = self._cast(m, stage.sum, stream.p, summed, self.earlier)
        if rotation := stage.rotation:
            step = summed if self.gated else strobe(m, chain[-1].soon)
            twiddle = _twiddles(m, rotation.twiddle, step)
            word, valid = register(m, word, self._wait), strobe(m, valid, self._wait)
            word, valid = multiply(m, rotation.multiply, word, twiddle, valid)
            word, valid, overflow = self._cast(m, rotation.product, word, valid, overflow)
        m.d.comb += [*IQ.of(self.o.p).eq(word), self.o.valid.eq(valid), self.overflow.eq(overflow)]
        return m

    def _cast(
        self, m: Module, node: Node, word: Any, valid: Value, earlier: Value
    ) -> tuple[IQ, Value, Value]:
        """Cast, and hold an overflow here or at an earlier node until the frame's last word."""
        taps = Taps(m)
        word, valid = taps.cast(node, word, valid)
        if not self.may_overflow:
            return word, valid, Const(0)
        last, seen = valid & _count(m, valid, self.size).all(), Signal(name="seen")
        m.d.sync += seen.eq(earlier | (seen | taps.overflow()) & ~last)
        return word, valid, last & (seen | taps.overflow())


def _twiddles(m: Module, rom: Rom, step: Value) -> IQ:
    """Each `step` takes an entry of the table, which stays until two clocks after it."""
    address = _count(m, step, len(rom.re))
    if len(rom.re) > DEEPEST_RAM:
        return banked_rom(m, "twiddles", rom, address)
    return register(m, IQ.of(rom_output(m, "twiddles", rom, address)), name="twiddle")


def _count(m: Module, step: Value, length: int) -> Value:
    place = Signal(range(length), name="place")
    with m.If(step):
        m.d.sync += place.eq(place + 1)
    return place


def _ports(source: Format, result: Format) -> dict[str, Any]:
    return {"i": In(flow(iq_layout(source))), "o": Out(flow(iq_layout(result))), "overflow": Out(1)}
