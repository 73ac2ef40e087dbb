"""The DC canceller: it subtracts a running mean that settles fast and then has a narrow notch."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.dc_canceller import BLOCK_BITS, MEMORY_BITS, DcCancellerPlan
from cfo_rtl.counter import increment, ticker
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape
from cfo_rtl.pipeline import Pipe, strobe
from cfo_rtl.taps import Taps

_LEAK = MEMORY_BITS - BLOCK_BITS


class DcCanceller(wiring.Component):
    """A sample from each antenna per clock, with any gaps; each leaves `latency` clocks later.

    While `bypass` is high the samples pass unchanged, and the mean still follows them.
    """

    def __init__(self, plan: DcCancellerPlan) -> None:
        self._plan, self.latency = plan, plan.latency
        super().__init__(
            {
                "i": In(flow(data.ArrayLayout(iq_layout(plan.source), plan.antennas))),
                "bypass": In(1),
                "o": Out(flow(data.ArrayLayout(node_shape(plan.output), plan.antennas))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, valid = Module(), self.i.valid
        ends = Pipe(m, None, valid & ticker(m, 1 << BLOCK_BITS, valid, name="place"))
        summed = ends.then(None, 1)

        # Until it has settled, `doublings` is one-hot at the next power of two of `blocks`.
        blocks, doublings = Signal(_LEAK + 1, init=1), Signal(_LEAK + 2, init=1)
        settled, due = doublings[-1], Signal(_LEAK + 1)
        with m.If(summed.valid):
            m.d.sync += [blocks.eq(increment(blocks)), due.eq(doublings & blocks)]
            with m.If(settled):
                m.d.sync += due.eq(1 << _LEAK)
            with m.Elif((doublings & blocks).any()):
                m.d.sync += doublings.eq(doublings << 1)
        update = strobe(m, summed.then(None, 1).valid & due.any(), 2, name="update")

        def cancelled(value: Value) -> Value:
            latest = self._mean(self._total(summed, value, settled), due).value
            coming, mean = (Signal(value.shape(), name=name) for name in ("coming", "mean"))
            with m.If(update):
                m.d.sync += coming.eq(latest)
            with m.If(ends.valid):
                m.d.sync += mean.eq(coming)
            return value - Mux(self.bypass, 0, mean)

        differences = [sample.map(cancelled) for sample in IQ.lanes(self.i.payload)]
        output = Taps(m).cast(self._plan.output, Pipe(m, differences, valid))
        output.drive(self.o, latency=self.latency)
        return m

    def _total(self, summed: Pipe, value: Value, settled: Value) -> Pipe:
        """The sum of all blocks so far, which leaks once it has settled."""
        m, block = summed.m, Signal(signed(len(value) + BLOCK_BITS), name="block")
        total = Signal(signed(len(value) + MEMORY_BITS), name="total")
        m.d.sync += block.eq(Mux(summed.valid, 0, block) + Mux(self.i.valid, value, 0))
        change = summed.then(block - Mux(settled, total.shift_right(_LEAK), 0)).register()
        with m.If(change.valid):
            m.d.sync += total.eq(total + change.value)
        return change.then(total, 1)

    def _mean(self, total: Pipe, due: Value) -> Pipe:
        """The total of 2**k blocks over its count, rounded, where bit k of `due` is set."""
        width = self._plan.source.width + 1
        twice = total.value.shift_right(BLOCK_BITS - 1)
        bits = Cat((twice[place : place + len(due)] & due).any() for place in range(width))
        return total.then(bits).register(name="twice").map(lambda word: word[1:] + word[0])
