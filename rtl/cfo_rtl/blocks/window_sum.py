"""The sums over windows of neighbouring delays."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.window_sum import WindowSumPlan
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class WindowSum(wiring.Component):
    """A table in, row by row; a sum out for each value that completes a window.

    Values may come on every clock, but one column's at least `MIN_PERIOD` clocks apart. With
    `terms`, each sum brings the values that it is made of, earliest first.
    """

    def __init__(self, plan: WindowSumPlan, *, terms: bool = False) -> None:
        self.plan, self.terms = plan, terms
        window = data.ArrayLayout(shape(plan.source), plan.window if terms else 0)
        result = data.StructLayout({"sum": shape(plan.sum.format), "terms": window})
        super().__init__({"i": In(flow(shape(plan.source))), "o": Out(flow(result))})

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        if plan.window == 1:
            total = terms = register(m, self.i.p, name="sum")
            complete = self.i.valid
        else:
            total, terms, complete = self._slide(m)
        valid = strobe(m, complete, plan.latency)
        Taps(m).tap(plan.sum, total, valid)
        m.d.comb += [self.o.p.sum.eq(total), self.o.p.terms.eq(terms), self.o.valid.eq(valid)]
        return m

    def _slide(self, m: Module) -> tuple[Value, Value, Value]:
        """Add the entering value to its column's last sum, and take off the leaving one."""
        plan, valid = self.plan, self.i.valid
        column, row_ends = counter(m, plan.columns, valid, name="column")
        row, last_row = counter(m, plan.rows, valid & row_ends, name="row")
        started, complete, sliding = Signal(), Signal(), Signal()
        with m.If(valid & row_ends):
            m.d.sync += started.eq(~last_row)
            m.d.sync += complete.eq(~last_row & (complete | (row == plan.window - 2)))
            m.d.sync += sliding.eq(~last_row & complete)

        # A column's history is one wide word if all its terms are wanted, or else a delay line.
        entering, width = register(m, self.i.p, 2, name="entering"), plan.source.width
        words = plan.window if self.terms else 1
        depth = plan.columns * plan.window // words
        slot = column if self.terms else counter(m, depth, valid, name="slot")[0]
        terms = Signal(words * width)
        history = _recall(m, "history", depth, slot, valid, terms, clocks=2)
        m.d.comb += terms.eq(Cat(register(m, history[width:], name="staying"), entering))
        leaving = Signal(shape(plan.source), reset_less=True)
        m.d.sync += leaving.eq(Mux(register(m, sliding), history[:width], 0))

        total, earlier = (Signal(shape(plan.sum.format), reset_less=True) for _ in range(2))
        stored = _recall(m, "sums", plan.columns, column, valid, total, clocks=plan.latency)
        m.d.sync += earlier.eq(Mux(register(m, started, 2), register(m, stored), 0))
        m.d.sync += total.eq(earlier + register(m, entering - leaving, name="change"))
        return total, register(m, terms, 2, name="terms"), valid & complete


def _recall(
    m: Module, name: str, depth: int, address: Value, valid: Value, update: Value, *, clocks: int
) -> Value:
    """The word at `address`, a clock after `valid`. `update` replaces it `clocks` after `valid`."""
    m.submodules[name] = memory = Memory(shape=update.shape(), depth=max(depth, 2), init=[])
    write, read = memory.write_port(), memory.read_port()
    m.d.comb += [read.addr.eq(address), read.en.eq(valid), write.data.eq(update)]
    m.d.comb += [write.addr.eq(register(m, address, clocks)), write.en.eq(strobe(m, valid, clocks))]
    return read.data
