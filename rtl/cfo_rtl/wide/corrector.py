"""The corrector, with a mixer for each lane."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring

from cfo_model.spec.memories import BANKED_READ_CLOCKS
from cfo_model.spec.timing.burst import WIDE_QUEUE, WIDE_SLACK
from cfo_rtl.blocks.dc_canceller import DcCanceller
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, pack
from cfo_rtl.pipeline import Pipe, combine, join, register
from cfo_rtl.ram import Access
from cfo_rtl.stages.corrector import Corrector
from cfo_rtl.wide.marks import wide_window_marks
from cfo_rtl.wide.nco import WideNco
from cfo_rtl.wide.store import wide_banks


class WideCorrector(Corrector):
    """A word leaves once `limit` has passed all of it. Its empty lanes are zero.

    Nothing stalls between the buffer and the output's FIFO, so no enable has to reach every RAM.

    Latency: a word waits for the decision on every burst that could claim a sample of it.
    """

    def elaborate(self, platform: Any) -> Module:
        m, plan, source = Module(), self._plan.corrector, self._plan.source
        assert plan
        level = WIDE_QUEUE - plan.latency
        m.submodules.out = out = Fifo(self.o.payload.shape(), depth=WIDE_QUEUE, level=level)
        wiring.connect(m, out.o, wiring.flipped(self.o))
        released, start = self._release(m, self._occupancy(m), ~out.almost_full)
        lane = self.load.payload.position[: source.lanes.bit_length() - 1]
        words = Pipe(m, {"start": start, "lane": lane, "left": self.load.payload.window}, released)

        m.submodules.nco = nco = WideNco(plan.nco, source.lanes)
        self._tune(m, nco.i, released, start)
        m.d.comb += nco.i.payload.lane.eq(Mux(start & ~self.controls.manual, lane, 0))
        phases = [Mux(self.controls.bypass, 0, phase) for phase in nco.o.payload]

        word = self._buffer(words.then(None, max(nco.latency - plan.fetch_latency, 0)))
        samples = word.then(word.value.samples)
        if plan.dc_canceller:
            samples = samples.through(canceller := DcCanceller(plan.dc_canceller), name="canceller")
            m.d.comb += canceller.bypass.eq(self.controls.bypass)
            samples = combine(self._masked, samples, word.then(word.value.keep))
        mixer = Mixer(plan.mixer, phases=source.lanes)
        mixed = join(samples=samples, phase=words.then(Cat(phases), nco.latency))
        mixed = mixed.through(mixer, name="mixer", latency=plan.mixer.latency)

        derotated = (
            x.map(lambda part: part.shift_left(plan.padding)) for x in IQ.lanes(mixed.value)
        )
        starts = Cat(start & (lane == n) for n in range(source.lanes))
        windows = wide_window_marks(words, plan.marks, self._plan.framing.look_back, source.lanes)
        keep = word.then(word.value.keep).at(mixed.latency, name="keep")
        result = join(
            samples=mixed.then(list(derotated)),
            overflow=mixed.then(mixer.overflow),
            start=combine(lambda marks, keep: marks & keep, words.then(starts), keep),
            window=combine(lambda marks, keep: marks & keep, windows, keep),
            keep=keep,
            last=word.then(word.value.last),
            **({"user": word.then(word.value.user)} if source.user_width else {}),
        )
        result.drive(out.i, latency=plan.latency - 3)

        with m.If(self.o.valid & self.o.ready & self.o.payload.last):
            m.d.sync += self.finished.eq(1)
        m.d.comb += self.load.ready.eq(start | self.finished)
        return m

    def _occupancy(self, m: Module) -> Any:
        """Count the buffer's words, and drive `full`. Returns the handshake of its oldest word."""
        held, words = stream.Signature(0).create(), self._words
        surplus = Signal(range(-1, words), init=-1)  # One less, so that its sign says empty.
        leaves = held.valid & held.ready
        with m.If(self.i.valid ^ leaves):
            m.d.sync += surplus.eq(surplus + Cat(1, leaves).as_signed())
        m.d.comb += held.valid.eq(~surplus[-1])
        m.d.sync += self.full.eq(surplus >= words - WIDE_SLACK)
        return held

    def _buffer(self, reads: Pipe) -> Pipe:
        """Store each word of `i`, and give the oldest for each strobe of `reads`."""
        m, word = reads.m, self.i.payload.as_value()
        incoming = Pipe(m, word, self.i.valid).register(name="incoming")
        at, _ = counter(m, self._words, incoming.valid, name="write_address")
        incoming = incoming.then([incoming.value, at]).register(name="incoming")
        write = Access(incoming.value[1], incoming.valid)
        read = Access(counter(m, self._words, reads.valid, name="read_address")[0], reads.valid)
        word = wide_banks(m, "buffer", self._words, incoming.value[0], write, read)
        word = register(m, word, name="word")
        return reads.then(self.i.payload.shape()(word), BANKED_READ_CLOCKS + 1)

    def _masked(self, samples: Any, keep: Value) -> Value:
        antennas = self._plan.source.antennas
        lanes = IQ.lanes(samples)
        words = (pack(lanes[n * antennas : (n + 1) * antennas]) for n in range(len(keep)))
        return Cat(Mux(bit, word, 0) for bit, word in zip(keep, words, strict=True))

    @property
    def _words(self) -> int:
        return self._plan.timing.buffer_depth // self._plan.source.lanes
