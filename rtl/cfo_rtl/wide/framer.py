"""The framer: it stores a word per clock, and replays a sample per clock."""

from typing import Any

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring

from cfo_model.spec.memories import BANKED_READ_CLOCKS
from cfo_model.spec.timing.burst import WIDE_SLACK
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.pipeline import Pipe, register
from cfo_rtl.ram import Access
from cfo_rtl.stages.framer import Framer
from cfo_rtl.time_multiplex import pick
from cfo_rtl.wide.lanes import sample_count
from cfo_rtl.wide.store import wide_banks

_QUEUE = 16


class WideFramer(Framer):
    """`depth` and the indices count samples, and `keep` marks the lanes of `i` that hold one.

    Reads never stall, so no enable has to reach every RAM: a FIFO takes those in flight.

    Latency: a frame waits for its last sample, and for the estimator.
    """

    def elaborate(self, platform: Any) -> Module:
        m, head, written, lanes = Module(), self.candidates, self.written, len(self.keep)
        bits, words = lanes.bit_length() - 1, self.depth // lanes
        place = slice(bits, bits + words.bit_length() - 1)
        with m.If(self.i.valid):
            count = sample_count(self.keep)
            m.d.sync += written.eq(Cat(count[:bits], written[bits:] + count[bits]))
        incoming = Pipe(m, [self.i.payload.as_value(), written[place]], self.i.valid).register(2)
        young, complete = self._watch(m, WIDE_SLACK * lanes)

        in_flight = BANKED_READ_CLOCKS + 4
        m.submodules.out = out = Fifo(
            self.o.payload.shape(), depth=_QUEUE, level=_QUEUE - in_flight
        )
        wiring.connect(m, out.o, wiring.flipped(self.o))
        advance = ~out.almost_full
        reading, offset, last = self._offsets(m, complete, advance)
        address = (head.payload.first + offset)[: len(written)]
        asked = Pipe(m, address, reading & advance).register(name="address")
        before_end = (asked.value - written)[len(written) - 1]
        inside = asked.then(before_end & ~(young & asked.value[-1])).register(name="inside")
        address = asked.at(inside.latency, name="address").value

        write = Access(incoming.value[1], incoming.valid)
        read = Access(address[place], inside.valid & inside.value)
        word = wide_banks(m, "ring", words, incoming.value[0], write, read)
        lane = inside.then(address[:bits]).delay(BANKED_READ_CLOCKS, name="lane")
        samples = [word.word_select(n, len(word) // lanes) for n in range(lanes)]
        sample = lane.then(pick(lane.value, samples)).register(name="sample")
        m.d.comb += [out.i.payload.samples.eq(sample.value), out.i.valid.eq(sample.valid)]
        if len(head.payload.coarse):
            coarse = register(m, head.payload.coarse, sample.latency, name="coarse")
            m.d.comb += out.i.payload.coarse.eq(coarse)
        m.d.sync += head.ready.eq(reading & advance & last)
        return m
