"""The input of a core whose source cannot wait."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.ports import JITTER
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register, strobe


class ValidOnlyInput(wiring.Component):
    """Queues a stream that cannot be stalled, and tells when it comes too fast.

    Words may bunch, as they do after a clock-crossing FIFO: any span of t clocks may bring up to
    `JITTER + t / clocks_per_sample` of them. `overrun` pulses for a word beyond that, even if it
    fits the queue, and for any word that does not fit and is lost. A word is on `o` after
    `latency` clocks.
    """

    latency = 3

    def __init__(self, payload: Any, *, clocks_per_sample: int) -> None:
        self._interval = clocks_per_sample
        super().__init__(
            {"i": In(flow(payload)), "o": Out(stream.Signature(payload)), "overrun": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = Fifo(self.i.payload.shape(), depth=JITTER)
        arrived = strobe(m, self.i.valid)
        m.d.comb += [queue.i.valid.eq(arrived), queue.i.payload.eq(register(m, self.i.payload))]
        wiring.connect(m, queue.o, wiring.flipped(self.o))

        # The backlog of a queue that is served at exactly the design's rate.
        backlog, wait = Signal(range(JITTER + 1)), Signal(range(self._interval))
        served = backlog.any() & (wait == self._interval - 1)
        early = (backlog == JITTER) & ~served
        m.d.sync += [
            wait.eq(Mux(backlog.any() & ~served, wait + 1, 0)),
            backlog.eq(backlog + (arrived & ~early) - served),
            self.overrun.eq(arrived & (early | ~queue.i.ready)),
        ]
        return m
