"""The search for a greatest value."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.argmax import ArgmaxPlan
from cfo_rtl.counter import counter
from cfo_rtl.iq import flow, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


def exceeds(a: Value, b: Value) -> Value:
    """a > b, as the sign of a difference. Yosys builds a test for equality too, given `>`."""
    return (b - a)[-1]


class Argmax(wiring.Component):
    """A value per clock in, with any gaps; one result for each search, `plan.latency` clocks later.

    The earliest value wins a tie. `side` is any shape that travels with the values, and the
    winner's comes out. The result holds until two clocks after the next search's first value.
    """

    def __init__(self, plan: ArgmaxPlan, side: Any = 0) -> None:
        self.plan = plan
        value = shape(plan.best.format)
        result = {
            "best": value,
            "index": shape(plan.index.format),
            "row": shape(plan.row.format) if plan.row else 0,
            "second_peak": value if plan.second_peak else 0,
            "side": side,
        }
        super().__init__(
            {
                "i": In(flow(data.StructLayout({"value": value, "side": side}))),
                "o": Out(flow(data.StructLayout(result))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, value, valid = Module(), self.plan, self.i.p.value, self.i.valid
        index, row_ends = counter(m, plan.count, valid, name="index")
        row, last_row = counter(m, plan.rows, valid & row_ends, name="row")
        opening = Signal(init=1)
        with m.If(valid):
            m.d.sync += opening.eq(row_ends & last_row)

        # Only the best value is in the comparator's loop. All else follows a clock behind.
        best = Signal(value.shape(), reset_less=True)
        wins = valid & (opening | exceeds(value, best))
        with m.If(wins):
            m.d.sync += best.eq(value)
        won, index = register(m, wins, name="won"), register(m, index, name="index")
        row, side = register(m, row, name="row"), register(m, self.i.p.side, name="side")
        result = Signal(self.o.p.shape(), reset_less=True)
        m.d.sync += result.best.eq(best)
        with m.If(won):
            m.d.sync += [result.index.eq(index), result.row.eq(row), result.side.eq(side)]

        if plan.second_peak:
            loser = register(m, Mux(wins, best, value), name="loser")
            opened, lost = register(m, valid & opening), register(m, valid)
            with m.If(opened):
                m.d.sync += result.second_peak.eq(plan.second_peak.format.min)
            with m.Elif(lost & (index != result.index) & exceeds(loser, result.second_peak)):
                m.d.sync += result.second_peak.eq(loser)

        done = strobe(m, valid & row_ends & last_row, plan.latency)
        m.d.comb += [self.o.p.eq(result), self.o.valid.eq(done)]
        taps = Taps(m)
        for field in ("best", "index", "row", "second_peak"):
            if node := getattr(plan, field):
                taps.tap(node, result[field], done)
        return m
