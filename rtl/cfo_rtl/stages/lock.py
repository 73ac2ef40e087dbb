"""The lock detector: a sequential test on the scores.

The functions here build the updates that every synchroniser gives while it is locked.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.spec.stages.tracker import MAX_CHECKS, WEAK_COST, TrackerPlan
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class LockDetector(wiring.Component):
    """`good` and the state follow a measurement's scores after `latency` clocks, and stay."""

    latency = 4

    def __init__(self, plan: TrackerPlan) -> None:
        self._plan = plan
        scores = data.StructLayout(dict.fromkeys(["score", "rival"], plan.score.width))
        super().__init__(
            {"i": In(flow(scores))} | {n: Out(1) for n in ("good", "searching", "locked")}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, levels, seen = Module(), self._plan, self._plan.thresholds, self.i.payload
        evidence = Signal(range(-plan.score.max, (MAX_CHECKS + 2) * plan.score.max))
        checks, limit = Signal(range(MAX_CHECKS + 2)), WEAK_COST * plan.patience
        weakness = Signal(range(limit + WEAK_COST))
        against = register(
            m, Mux(seen.rival > levels.check, seen.rival, levels.check), name="against"
        )
        gain = register(m, register(m, seen.score) - against, name="gain")
        adds, decides = strobe(m, self.i.valid, 2), strobe(m, self.i.valid, 3)
        with m.If(self.i.valid):
            m.d.sync += self.good.eq(seen.score >= levels.hold)
            with m.If(self.searching):
                m.d.sync += [evidence.eq(levels.check), checks.eq(0), weakness.eq(0)]
        with m.If(adds & self.locked):
            m.d.sync += weakness.eq(Mux(self.good, weakness - weakness.any(), weakness + WEAK_COST))
        with m.Elif(adds):
            m.d.sync += evidence.eq(evidence + gain)

        def weigh() -> None:
            m.d.sync += checks.eq(checks + 1)
            with m.If((evidence >= levels.lock) & (checks >= plan.checks)):
                m.next = "LOCKED"
            with m.Elif((evidence >= levels.tentative) & (checks < MAX_CHECKS)):
                m.next = "TENTATIVE"
            with m.Else():
                m.next = "SEARCHING"

        with m.FSM(name="lock") as fsm:
            for state in ("SEARCHING", "TENTATIVE"):
                with m.State(state), m.If(decides):
                    weigh()
            with m.State("LOCKED"), m.If(decides & (weakness >= limit)):
                m.next = "SEARCHING"
        m.d.comb += [
            self.searching.eq(fsm.ongoing("SEARCHING")),
            self.locked.eq(fsm.ongoing("LOCKED")),
        ]
        return m


@contextmanager
def update_states(m: Module, o: Any, now: Any, *, done: Value, locked: Signal) -> Iterator[None]:
    """The states TRACKING, UPDATE and FINISH of a synchroniser. The `with` body completes FINISH.

    Once the tracker is `done`, a period that began or ended in lock offers an update on `o`.
    `now` is the tracker's output, and `locked` keeps its lock until the next period ends.
    """
    with m.State("TRACKING"), m.If(done):
        with m.If(locked | now.locked):
            m.next = "UPDATE"
        with m.Else():
            m.next = "FINISH"
    with m.State("UPDATE"):
        m.d.comb += o.valid.eq(1)
        with m.If(o.ready):
            m.next = "FINISH"
    with m.State("FINISH"):
        m.d.sync += locked.eq(now.locked)
        yield


def drive_update(m: Module, update: Any, now: Any, *, age: int, **own: Value) -> None:
    """Fill an update, which comes `age` samples after the expected start, and the kind's fields."""
    values = own | {name: now[name] for name in ("locked", "cfo_word", "drift")}
    values["age"] = register(m, (age << TIME_FRACTION) - now.start, name="age")
    m.d.comb += [update[name].eq(values[name]) for name in update.shape().members]


def tap_estimates(taps: Taps, plan: TrackerPlan, now: Any, valid: Value) -> None:
    """Tap the nodes of the tracker's output."""
    for name in ("cfo_word", "start", "drift"):
        taps.tap(getattr(plan, name), now[name], valid)
