"""The decimator: a transposed polyphase filter, with one running sum for each pending output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.decimator import DecimatorPlan
from cfo_model.spec.timing.decimator import DecimatorTiming
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import Pipe, register
from cfo_rtl.taps import Taps


class Decimator(wiring.Component):
    """Gives a sample for every `plan.factor` that it takes, with `overflow` beside it.

    Samples come at least `timing.passes` clocks apart, and are read on their strobe alone.
    """

    def __init__(self, plan: DecimatorPlan, timing: DecimatorTiming) -> None:
        self._plan, self._timing, self.latency = plan, timing, timing.latency
        super().__init__(
            {
                "i": In(flow(iq_layout(plan.source))),
                "o": Out(flow(node_shape(plan.output))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, passes = Module(), self._plan, self._timing.passes
        taps, sample = Taps(m), Pipe.of(m, self.i)
        with m.If(sample.valid):
            held = register(m, sample.value, name="held")
        slots = [sample.then(held, 1 + slot).valid for slot in range(passes)]
        busy = Signal()
        m.d.sync += busy.eq(Cat(sample.valid, *slots[:-1]).any())

        address, _ = counter(m, plan.factor * passes, busy, name="address")
        operand = Pipe(m, held, busy).register(2, name="operand")
        products = operand.then(
            [operand.value.map(tap.__mul__) for tap in self._coefficients(m, address)]
        ).register(2, name="product")

        first, last = (sample.then(held, products.latency + at) for at in (1, passes))
        _, closes = counter(m, plan.factor, last.valid, name="phase")
        opens = Signal(init=1)
        with m.If(last.valid):
            m.d.sync += opens.eq(closes)
        sums = (
            self._accumulate(m, parts, products.valid, first.valid, last.valid, opens)
            for parts in zip(*((lane.re, lane.im) for lane in products.value), strict=True)
        )

        # The first outputs are those of the time before the stream.
        done, early = first.valid & closes, Signal(plan.look_ahead, init=1)
        with m.If(done & ~early[-1]):
            m.d.sync += early.eq(early << 1)
        total = Pipe(m, None, done & early[-1], first.latency).then(IQ(*sums), 1)
        taps.cast(plan.output, total).drive(self.o, latency=self.latency)
        m.d.comb += self.overflow.eq(taps.overflow())
        return m

    def _coefficients(self, m: Module, address: Value) -> list[Value]:
        """Each lane's tap, two clocks later. The oldest pending output takes the last taps."""
        plan, lanes, passes = self._plan, self._timing.lanes, self._timing.passes
        by_output = plan.taps.re.reshape(-1, plan.factor)[::-1]
        padded = np.pad(by_output, [(0, lanes * passes - plan.per_phase), (0, 0)])
        words = []
        for lane, table in enumerate(padded.reshape(lanes, passes, plan.factor)):
            m.submodules[f"taps{lane}"] = rom = memory.Memory(
                shape=shape(plan.taps.node.format), depth=table.size, init=table.T.ravel().tolist()
            )
            port = rom.read_port()
            m.d.comb += port.addr.eq(address)
            words.append(register(m, port.data, name="tap"))
        return words

    def _accumulate(
        self,
        m: Module,
        products: Sequence[Value],
        valid: Value,
        first: Value,
        last: Value,
        opens: Value,
    ) -> Value:
        """Each lane's sums circulate in a ring. A sample that `opens` a block moves them down one.

        Returns the oldest output's sum, which is right a clock after its product.
        """
        word, passes = shape(self._plan.output.source), self._timing.passes
        above: Value = Const(0)
        for product in reversed(products):
            ring = [Signal(word, name="sum") for _ in range(passes)]
            moved = Mux(last, above, ring[1]) if passes > 1 else above
            with m.If(valid):
                new = [*ring[1:], Mux(opens, moved, ring[0]) + product]
                m.d.sync += [old.eq(value) for old, value in zip(ring, new, strict=True)]
            with m.If(first):
                above = register(m, ring[0], name="lowest") if passes > 1 else ring[0]
        return ring[-1]
