"""The sums over windows of neighbouring delays."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.window_sum import WindowSumPlan
from cfo_model.spec.memories import READ_CLOCKS
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import Access, banks, ram
from cfo_rtl.taps import Taps


class WindowSum(wiring.Component):
    """A table in, row by row; a sum out for each value that completes a window.

    Values may come on every clock, but one column's at least `MIN_PERIOD` clocks apart.

    With `plan.keep` the whole table is stored, and each sum brings the `place` of its last value,
    counted from the table's first. Between tables, `recall` asks for the value at a place, and
    `recalled` has it `plan.read_clocks` later.
    """

    def __init__(self, plan: WindowSumPlan) -> None:
        self.plan = plan
        place = range(plan.depth) if plan.keep else 0
        result = data.StructLayout({"sum": shape(plan.sum.format), "place": place})
        ports = {"i": In(flow(shape(plan.source))), "o": Out(flow(result))}
        if plan.keep:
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

        entering = register(m, self.i.p, plan.read_clocks, name="entering")
        change = register(m, entering - self._history(m, entering, sliding), name="change")
        total = Signal(shape(plan.sum.format), reset_less=True)
        write = _later(m, Access(column, valid), plan.latency)
        read = _later(m, Access(column, valid & started), plan.latency - 1 - READ_CLOCKS)
        m.d.sync += total.eq(ram(m, "sums", plan.columns, total, write, read) + change)
        return total, valid & complete

    def _history(self, m: Module, entering: Value, sliding: Value) -> Value:
        """Store the values. Returns the one a window earlier, or zero while there is none."""
        plan, valid = self.plan, self.i.valid
        place, _ = counter(m, plan.depth, valid, name="place")
        write = _later(m, Access(place, valid), plan.read_clocks)
        read = Access(place, valid & sliding)
        if plan.keep:
            back = (place - plan.window * plan.columns)[: len(place)]
            recall = self.recall
            read = Access(Mux(recall.valid, recall.p, back), read.enable | recall.valid)
        store = banks if plan.is_banked else ram
        leaving = store(m, "history", plan.depth, entering, write, read)
        if plan.keep:
            m.d.comb += self.recalled.eq(leaving)
            m.d.comb += self.o.p.place.eq(register(m, place, plan.latency, name="place"))
        return leaving


def _later(m: Module, access: Access, clocks: int) -> Access:
    return Access(register(m, access.address, clocks), strobe(m, access.enable, clocks))
