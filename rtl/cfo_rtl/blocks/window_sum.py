"""The sums over windows of neighbouring delays."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.despread import READ_CLOCKS
from cfo_model.spec.blocks.window_sum import WindowSumPlan
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class WindowSum(wiring.Component):
    """A table in, row by row; a sum out for each value that completes a window.

    Values may come on every clock, but one column's at least `MIN_PERIOD` clocks apart.

    With `keep` the whole table is stored, and each sum brings the `place` of its last value,
    counted from the table's first. Between tables, `recall` asks for the value at a place, and
    `recalled` has it `READ_CLOCKS` later.
    """

    def __init__(self, plan: WindowSumPlan, *, keep: bool = False) -> None:
        assert plan.window > 1 or not keep, "a window of one stores nothing"
        self.plan, self.keep = plan, keep
        self.depth = plan.columns * (plan.rows if keep else plan.window)
        place = range(self.depth) if keep else 0
        result = data.StructLayout({"sum": shape(plan.sum.format), "place": place})
        ports = {"i": In(flow(shape(plan.source))), "o": Out(flow(result))}
        if keep:
            ports |= {"recall": In(flow(place)), "recalled": Out(shape(plan.source))}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, plan, valid = Module(), self.plan, self.i.valid
        if plan.window == 1:
            total, complete = register(m, self.i.p, name="sum"), valid
        else:
            total, complete = self._slide(m)
        valid = strobe(m, complete, plan.latency)
        Taps(m).tap(plan.sum, total, valid)
        m.d.comb += [self.o.p.sum.eq(total), self.o.valid.eq(valid)]
        return m

    def _slide(self, m: Module) -> tuple[Value, Value]:
        """Add the entering value to its column's last sum, and take off the leaving one."""
        plan, valid = self.plan, self.i.valid
        column, row_ends = counter(m, plan.columns, valid, name="column")
        row, last_row = counter(m, plan.rows, valid & row_ends, name="row")
        started, complete, sliding = Signal(), Signal(), Signal()
        with m.If(valid & row_ends):
            m.d.sync += started.eq(~last_row)
            m.d.sync += complete.eq(~last_row & (complete | (row == plan.window - 2)))
            m.d.sync += sliding.eq(~last_row & complete)

        entering = register(m, self.i.p, READ_CLOCKS, name="entering")
        leaving = self._history(m, entering, sliding)
        total, earlier = (Signal(shape(plan.sum.format), reset_less=True) for _ in range(2))
        read = _ram(m, "sums", plan.columns, total, column, valid, plan.latency)
        m.d.comb += [read.addr.eq(column), read.en.eq(valid)]
        m.d.sync += earlier.eq(Mux(register(m, started, 2), register(m, read.data), 0))
        m.d.sync += total.eq(earlier + register(m, entering - leaving, name="change"))
        return total, valid & complete

    def _history(self, m: Module, entering: Value, sliding: Value) -> Value:
        """Store the values. Returns the one a window earlier, or zero while there is none."""
        plan, valid = self.plan, self.i.valid
        place, _ = counter(m, self.depth, valid, name="place")
        read = _ram(m, "history", self.depth, entering, place, valid, READ_CLOCKS)
        address, wanted = place, valid & sliding
        leaving = Signal(shape(plan.source), reset_less=True)
        if self.keep:
            address = Mux(self.recall.valid, self.recall.p, place - plan.window * plan.columns)
            wanted |= self.recall.valid
            m.d.comb += self.recalled.eq(leaving)
            m.d.comb += self.o.p.place.eq(register(m, place, plan.latency, name="place"))
        m.d.comb += [read.addr.eq(address), read.en.eq(wanted)]
        m.d.sync += leaving.eq(Mux(register(m, wanted), read.data, 0))
        return leaving


def _ram(
    m: Module, name: str, depth: int, word: Value, address: Value, valid: Value, clocks: int
) -> Any:
    """A memory that takes `word` `clocks` after its `address` and `valid`. Returns a read port."""
    m.submodules[name] = memory = Memory(shape=word.shape(), depth=max(depth, 2), init=[])
    write = memory.write_port()
    m.d.comb += [write.addr.eq(register(m, address, clocks)), write.data.eq(word)]
    m.d.comb += write.en.eq(strobe(m, valid, clocks))
    return memory.read_port()
