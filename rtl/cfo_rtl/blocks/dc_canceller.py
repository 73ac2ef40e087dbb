"""The DC canceller: it subtracts a running mean that settles fast and then has a narrow notch."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.dc_canceller import BLOCK_BITS, MEMORY_BITS, DcCancellerPlan
from cfo_rtl.counter import increment, ticker
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import Pipe, adder_tree, strobe
from cfo_rtl.taps import Taps

_LEAK = MEMORY_BITS - BLOCK_BITS


class DcCanceller(wiring.Component):
    """`plan.lanes` samples from each antenna per clock, with any gaps, `latency` clocks later.

    While `bypass` is high the samples pass unchanged, and the mean still follows them.
    """

    def __init__(self, plan: DcCancellerPlan) -> None:
        self._plan, self.latency = plan, plan.latency
        count = plan.antennas * plan.lanes
        super().__init__(
            {
                "i": In(flow(data.ArrayLayout(iq_layout(plan.source), count))),
                "bypass": In(1),
                "o": Out(flow(data.ArrayLayout(node_shape(plan.output), count))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        word = Pipe(m, IQ.lanes(self.i.payload), self.i.valid)
        terms = [
            adder_tree(*map(word.then, word.value[antenna :: plan.antennas]))
            for antenna in range(plan.antennas)
        ]
        valid = terms[0].valid
        ends = Pipe(
            m, None, valid & ticker(m, (1 << BLOCK_BITS) // plan.lanes, valid, name="place")
        )
        summed = ends.then(None, 1)
        # Where a block takes few clocks, the samples wait for its mean.
        word = word.at(self.latency - 1, name="sample")
        renews = ends.then(None, word.latency - terms[0].latency).valid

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

        def in_force(value: Value) -> Value:
            latest = self._mean(self._total(summed, value, valid, settled), due).value
            coming, mean = (Signal(shape(plan.source), name=name) for name in ("coming", "mean"))
            with m.If(update):
                m.d.sync += coming.eq(latest)
            with m.If(renews):
                m.d.sync += mean.eq(coming)
            return Mux(self.bypass, 0, mean)

        means = [term.value.map(in_force) for term in terms]
        differences = [sample - means[n % plan.antennas] for n, sample in enumerate(word.value)]
        output = Taps(m).cast(plan.output, word.then(differences))
        output.drive(self.o, latency=self.latency)
        return m

    def _total(self, summed: Pipe, value: Value, valid: Value, settled: Value) -> Pipe:
        """The sum of all blocks so far, which leaks once it has settled."""
        m, width = summed.m, self._plan.source.width
        block = Signal(signed(width + BLOCK_BITS), name="block")
        total = Signal(signed(width + MEMORY_BITS), name="total")
        m.d.sync += block.eq(Mux(summed.valid, 0, block) + Mux(valid, value, 0))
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
