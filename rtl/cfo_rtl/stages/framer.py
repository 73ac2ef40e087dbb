"""The framer: a ring of recent samples, from which it replays each candidate's frame."""

from typing import Any

from amaranth.hdl import Module, Mux, Shape, Signal, Value
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.timing.burst import RING_SLACK
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register, strobe


class Framer(wiring.Component):
    """Sends the `reads` of each frame, a sample per clock, once all `length` of it are in the ring.

    A candidate gives the index of its frame's first sample, and a `coarse` word to send with it.
    It is taken when its frame has been read. Before the first sample, and after the last once
    `ended` is set, a frame holds zeros. `full` asks for no more samples: it rises while
    `RING_SLACK` less three words are still free.

    Latency: a frame waits for its last sample, and for the estimator.
    """

    def __init__(
        self,
        sample: Any,
        *,
        depth: int,
        pointer_width: int,
        length: int,
        reads: tuple[tuple[int, int], ...],
        coarse_width: int = 0,
        lanes: int = 1,
    ) -> None:
        self.depth, self.length, self.reads = depth, length, reads
        inputs = {"i": In(flow(sample))}
        if lanes == 1:
            self.ram = memory.Memory(shape=Shape.cast(sample).width, depth=depth, init=[])
            self.write_port, self.read_port = self.ram.write_port(), self.ram.read_port()
            self.address = Signal(pointer_width, reset_less=True)
        else:
            inputs = {"i": In(flow(data.ArrayLayout(sample, lanes))), "keep": In(lanes)}
        candidate = data.StructLayout({"first": pointer_width, "coarse": coarse_width})
        frame = data.StructLayout({"samples": sample, "coarse": coarse_width})
        super().__init__(
            {
                **inputs,
                "ended": In(1),
                "candidates": In(stream.Signature(candidate)),
                "o": Out(stream.Signature(frame)),
                "written": Out(pointer_width),
                "full": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, head, written, address = Module(), self.candidates, self.written, self.address
        m.submodules.ring = self.ram
        writer, reader = self.write_port, self.read_port
        m.d.comb += [
            writer.addr.eq(written),
            writer.data.eq(self.i.payload),
            writer.en.eq(self.i.valid),
        ]
        with m.If(self.i.valid):
            m.d.sync += written.eq(written + 1)
        young, complete = self._watch(m, RING_SLACK)

        advance = Signal()
        m.d.comb += advance.eq(self.o.ready | ~self.o.valid)
        reading, offset, last = self._offsets(m, complete, advance)
        word = Signal(len(reader.data), reset_less=True)
        with m.If(advance):
            m.d.sync += address.eq(head.payload.first + offset)
            addressed = strobe(m, reading, name="addressed")
            final = strobe(m, reading & last, name="final")
            before_end = (address - written)[len(written) - 1]
            inside = register(m, before_end & ~(young & address[-1]), name="inside")
            m.d.sync += word.eq(Mux(inside, reader.data, 0))
            m.d.sync += self.o.valid.eq(strobe(m, addressed, name="fetched"))
            coarse = register(m, head.payload.coarse, 2) if len(head.payload.coarse) else 0
        m.d.comb += [reader.addr.eq(address), reader.en.eq(advance & addressed)]
        m.d.comb += [self.o.payload.samples.eq(word), self.o.payload.coarse.eq(coarse)]
        m.d.sync += head.ready.eq(advance & final)
        return m

    def _watch(self, m: Module, slack: int) -> tuple[Value, Value]:
        """Drive `full`. Returns whether the ring is young, and whether the next frame is whole."""
        head, written = self.candidates, self.written
        # Until the ring has been filled once, an index with its sign set lies before the stream.
        young = Signal(init=1)
        m.d.sync += young.eq(young & ~written[-2])

        stored = register(
            m, (written - head.payload.first)[: len(written)].as_signed(), name="stored"
        )
        known = strobe(m, head.valid & ~head.ready, name="known")
        complete = strobe(m, known & ~head.ready & ((stored >= self.length) | self.ended))
        m.d.sync += self.full.eq(known & (stored >= self.depth - slack))
        return young, complete

    def _offsets(self, m: Module, complete: Value, advance: Value) -> tuple[Value, Value, Value]:
        """Step through the reads: whether one is on, its place, and whether it is the last."""
        (first, count), most = self.reads[0], max(count for _, count in self.reads)
        reading, claimed = Signal(name="reading"), Signal(name="claimed")
        offset = Signal(range(self.length), init=first)
        left = Signal(range(-1, most), init=count - 2)
        part = Signal(len(self.reads), init=1)
        with m.If(complete & ~claimed):
            m.d.sync += [reading.eq(1), claimed.eq(1)]
        with m.If(self.candidates.ready):
            m.d.sync += claimed.eq(0)
        with m.If(reading & advance):
            m.d.sync += [offset.eq(offset + 1), left.eq(left - 1)]
            with m.If(left[-1]):
                m.d.sync += [part.eq(part.rotate_left(1)), reading.eq(~part[-1])]
                for index, (first, count) in enumerate(self.reads):
                    with m.If(part[index - 1] if index else 1):
                        m.d.sync += [offset.eq(first), left.eq(count - 2)]
        return reading, offset, left[-1] & part[-1]
