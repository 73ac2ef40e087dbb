"""The tracker: the model's arithmetic, one addition at a time on one accumulator."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.spec.stages.tracker import TrackerPlan
from cfo_model.spec.timing.sync_symbol import TRACKER_CLOCKS
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.counter import add_or_subtract
from cfo_rtl.iq import flow, iq_layout, node_shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import lookup
from cfo_rtl.stages.lock import LockDetector
from cfo_rtl.taps import Untapped


class Tracker(wiring.Component):
    """Takes the model's `Measurement`, which must stay until `o` is valid. The estimates stay.

    A step takes two clocks: the first fetches its operand, and the second adds it to `value`.

    Latency: at most `latency` clocks.
    """

    latency = TRACKER_CLOCKS

    def __init__(self, plan: TrackerPlan) -> None:
        self._plan, times = plan, range(-plan.max_timing, plan.max_timing + 1)
        seen = {"timing": times, "origin": times, "cfo_word": node_shape(plan.cfo_word)}
        seen |= dict.fromkeys(["score", "rival"], plan.score.width)
        seen |= dict.fromkeys(["coarse", "fine"], iq_layout(plan.product))
        seen |= {"layout": range(max(len(plan.fine_lags), 1))}
        nodes = {name: node_shape(getattr(plan, name)) for name in ("cfo_word", "start", "drift")}
        advance = signed(plan.start.format.width + 1 - TIME_FRACTION)
        estimates = nodes | {"advance": advance, "searching": 1, "locked": 1}
        width = max(plan.cfo_word.format.width, plan.start.format.width + 1)
        self._value = Signal(signed(width), name="value", reset_less=True)
        self._operands: dict[int, tuple[Value, Signal]] = {}
        """Each operand once, however many steps fetch it, and whether this step does."""
        self._loads, self._subtracts, self._halves = Signal(), Signal(), Signal()
        self._adds = Signal(name="adds")
        self._left = Signal(range(16), name="left")
        """Bits that are still to be shifted or multiplied."""
        self._count = Signal(range(len(plan.gains)), name="count")
        self._cfo_word = Signal(nodes["cfo_word"], name="cfo_word")
        self._coarse = Signal(nodes["cfo_word"], name="coarse")
        """The mean of the offsets that the coarse products show."""
        super().__init__(
            {"i": In(flow(data.StructLayout(seen))), "o": Out(flow(data.StructLayout(estimates)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, seen, now = Module(), self._plan, self.i.payload, self.o.payload
        m.submodules.lock = lock = LockDetector(plan)
        start, drift, advance = (Signal.like(now[n], name=n) for n in ("start", "drift", "advance"))
        m.d.comb += [
            lock.i.payload.score.eq(seen.score),
            lock.i.payload.rival.eq(seen.rival),
            lock.i.valid.eq(self.i.valid),
            now.searching.eq(lock.searching),
            now.locked.eq(lock.locked),
            now.cfo_word.eq(self._cfo_word),
            now.start.eq(start),
            now.drift.eq(drift),
            now.advance.eq(advance),
        ]
        value = self._value
        # What is left of a time after rounding to whole samples is its low bits, signed.
        expected = Signal(signed(TIME_FRACTION))
        error = register(m, seen.timing.shift_left(TIME_FRACTION) - expected, name="error")
        prior = register(m, seen.origin.shift_left(TIME_FRACTION) + expected, name="prior")
        decided, angles = (
            strobe(m, self.i.valid, lock.latency),
            _Angles(m, plan, seen, now.cfo_word),
        )

        with m.FSM(name="track"):
            with m.State("IDLE"), m.If(self.i.valid):
                with m.If(lock.searching):
                    m.d.sync += [each.eq(seen.cfo_word) for each in (self._cfo_word, self._coarse)]
                    m.d.sync += [each.eq(0) for each in (expected, drift, self._count)]
                m.next = "DECIDE"
            with m.State("DECIDE"), m.If(decided):
                with m.If(lock.good):
                    m.next = "COARSE" if plan.coarse_lag else "FINE"
                with m.Else():
                    m.next = "COAST"
            self._frequency(m, angles)
            self._filter(m, "DRIFT", error, "drift", drift, "LIMIT")
            with m.State("LIMIT"):
                most = plan.max_drift
                m.d.sync += drift.eq(Mux(value > most, most, Mux(value < -most, -most, value)))
                m.next = "START"
            self._filter(m, "START", error, "start", prior, "PREDICT")
            with self._step(m, "COAST", prior, loads=True):
                m.next = "PREDICT"
            with self._step(m, "PREDICT", drift):
                counts = lock.good & (self._count != len(plan.gains) - 1)
                m.d.sync += [start.eq(value), self._count.eq(self._count + counts)]
                m.next = "ROUND"
            with m.State("ROUND"):
                m.d.sync += expected.eq(value)
                m.d.sync += advance.eq(value.shift_right(TIME_FRACTION) + value[TIME_FRACTION - 1])
                m.next = "DONE"
            with m.State("DONE"):
                m.d.comb += self.o.valid.eq(1)
                m.next = "IDLE"
        self._accumulate(m)
        return m

    def _frequency(self, m: Module, angles: "_Angles") -> None:
        """The states from COARSE, or else FINE, to DRIFT."""
        plan, cfo_word, coarse = self._plan, self._cfo_word, self._coarse
        both = bool(plan.coarse_lag and plan.fine_lags)
        if plan.coarse_lag:
            self._offset(m, "COARSE", angles, "COMPARE" if both else "FOLLOW")
        if both:
            self._sum(m, "COMPARE", [(cfo_word, False), (coarse, True)], "MEAN", loads=False)
            self._filter(m, "MEAN", None, "coarse", coarse, "KEEP_MEAN")
            with m.State("KEEP_MEAN"):
                m.d.sync += coarse.eq(self._value)
                m.next = "FINE"
        if plan.fine_lags:
            self._offset(m, "FINE", angles, "FOLLOW")
        self._filter(m, "FOLLOW", None, "cfo", cfo_word, "KEEP")
        with m.State("KEEP"):
            m.d.sync += cfo_word.eq(self._value)
            m.next = "UNWRAP" if both else "DRIFT"
        if both:
            terms = [(coarse, False), (cfo_word, True), (angles.cycle >> 1, False)]
            self._sum(m, "UNWRAP", terms, "BELOW")
            negative = self._value[-1]
            with self._step(m, "BELOW", angles.cycle, subtracts=True):
                m.next = "ABOVE"
                with m.If(negative):
                    m.next = "DOWN"
            with m.State("ABOVE"):
                m.next = "UP"
                with m.If(negative):
                    m.next = "DRIFT"
            self._sum(m, "DOWN", [(cfo_word, False), (angles.cycle, True)], "KEEP")
            self._sum(m, "UP", [(cfo_word, False), (angles.cycle, False)], "KEEP")

    def _offset(self, m: Module, state: str, angles: "_Angles", then: str) -> None:
        """A product's angle times the reciprocal of its lag, from the lowest bit to the sign."""
        angle, left = angles.angle, self._left
        with self._step(m, state, None, loads=True):
            m.d.comb += angles.start.eq(1)
            m.d.sync += [angles.fine.eq(state == "FINE"), left.eq(len(angle))]
            m.next = f"{state}_ANGLE"
        with m.State(f"{state}_ANGLE"), m.If(angles.done):
            m.next = f"{state}_PRODUCT"
        options = {"when": angle[0], "subtracts": left == 1, "halves": True}
        with self._step(m, f"{state}_PRODUCT", angles.cycle, **options):
            m.d.sync += [angle.eq(angle >> 1), left.eq(left - 1)]
            with m.If(left == 1):
                m.next = then

    def _filter(
        self, m: Module, state: str, error: Value | None, gain: str, base: Value, then: str
    ) -> None:
        """`base`, plus an error times a gain. With no `error`, that is in `value` already."""
        shifts = [getattr(each, gain) for each in self._plan.gains]
        with self._step(m, state, error, loads=error is not None):
            m.d.sync += self._left.eq(lookup(m, self._count, shifts))
            m.next = f"{state}_GAIN"
        shifting = self._left.any()
        with self._step(m, f"{state}_GAIN", base, when=~shifting, halves=shifting):
            m.d.sync += self._left.eq(self._left - 1)
            with m.If(~shifting):
                m.next = then

    def _sum(
        self, m: Module, state: str, terms: list[tuple[Value, bool]], then: str, loads: bool = True
    ) -> None:
        """A step for each term, which is subtracted if its flag is set."""
        states = [state, *(f"{state}_{n}" for n in range(1, len(terms))), then]
        for (name, following), (term, subtracts) in zip(pairwise(states), terms, strict=True):
            with self._step(m, name, term, loads=loads and name == state, subtracts=subtracts):
                m.next = following

    @contextmanager
    def _step(
        self,
        m: Module,
        state: str,
        operand: Value | None,
        *,
        when: Any = True,
        loads: bool = False,
        subtracts: Any = False,
        halves: Any = False,
    ) -> Iterator[None]:
        """A state that adds to `value`, or to zero if it `loads`. The body runs as it does."""
        with m.State(state):
            m.d.sync += self._adds.eq(~self._adds)
            if operand is not None:
                entry = self._operands.setdefault(id(operand), (operand, Signal(name="fetches")))
                m.d.comb += entry[1].eq(when)
            m.d.comb += self._loads.eq(loads)
            m.d.comb += [self._subtracts.eq(subtracts), self._halves.eq(halves)]
            with m.If(self._adds):
                yield

    def _accumulate(self, m: Module) -> None:
        value, terms = self._value, (Mux(fetched, x, 0) for x, fetched in self._operands.values())
        wanted = [reduce(or_, terms), self._loads, self._subtracts, self._halves]
        operand, loads, subtracts, halves = register(m, wanted, name="fetched")
        total = add_or_subtract(Mux(loads, 0, value), operand, subtracts)[: len(value)].as_signed()
        with m.If(self._adds):
            m.d.sync += value.eq(Mux(halves, total >> 1, total))


class _Angles:
    """After `start`, the angle of the coarse or the `fine` product beyond that of `cfo_word`.

    It is in `angle` with `done`. `cycle` is the offset that one cycle of it stands for.
    """

    def __init__(self, m: Module, plan: TrackerPlan, seen: Any, cfo_word: Value) -> None:
        self.start, self.fine = Signal(name="measure"), Signal(name="fine")
        cordic, bits = Cordic(plan.cordic), plan.cordic.angle.format.width
        m.submodules.cordic = Untapped(cordic)
        m.d.comb += cordic.i.payload.eq(Mux(self.fine, seen.fine, seen.coarse))
        m.d.comb += cordic.i.valid.eq(strobe(m, self.start))

        # The phase that `cfo_word` gives over the lag: Horner's rule, while the CORDIC works.
        lags = plan.fine_lags or (1,)
        digits = max(lags).bit_length()
        assert digits < plan.cordic.latency
        lag, phase, left = Signal(digits), Signal(len(cfo_word)), Signal(range(digits + 1))
        with m.If(left.any()):
            m.d.sync += [lag.eq(lag << 1), left.eq(left - 1)]
            m.d.sync += phase.eq((phase << 1) + Mux(lag[-1], cfo_word, 0))
        with m.If(cordic.i.valid):
            m.d.sync += [lag.eq(lookup(m, seen.layout, lags)), phase.eq(0)]
            m.d.sync += left.eq(Mux(self.fine, digits, 0))

        fine = lookup(m, seen.layout, [plan.reciprocal(each) for each in plan.fine_lags] or [0])
        coarse = plan.reciprocal(plan.coarse_lag) if plan.coarse_lag else 0
        self.cycle = register(m, Mux(self.fine, fine, coarse), name="cycle")
        self.angle, self.done = Signal(bits, name="angle"), cordic.o.valid
        with m.If(self.done):
            m.d.sync += self.angle.eq(cordic.o.payload - phase[-bits:])
