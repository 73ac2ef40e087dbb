"""The tracker: the model's steps one after another, on one shift-and-add register."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.spec.stages.tracker import TrackerPlan
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.iq import flow, iq_layout, node_shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import lookup
from cfo_rtl.stages.lock import LockDetector
from cfo_rtl.taps import Untapped


class Tracker(wiring.Component):
    """Takes the model's `Measurement`, which must stay until `o` is valid. The estimates stay."""

    def __init__(self, plan: TrackerPlan) -> None:
        self._plan, times = plan, range(-plan.max_timing, plan.max_timing + 1)
        seen = {"timing": times, "origin": times, "cfo_word": node_shape(plan.cfo_word)}
        seen |= dict.fromkeys(["score", "rival"], plan.score.width)
        seen |= dict.fromkeys(["coarse", "fine"], iq_layout(plan.product))
        seen |= {"layout": range(max(len(plan.fine_lags), 1))}
        estimates = {
            name: node_shape(getattr(plan, name)) for name in ("cfo_word", "start", "drift")
        }
        estimates |= {"advance": signed(plan.start.format.width + 1 - TIME_FRACTION)}
        estimates |= {"searching": 1, "locked": 1}
        cycle = plan.reciprocal(min(filter(None, [plan.coarse_lag, *plan.fine_lags])))
        self._error_width = cycle.bit_length() + 2
        self._value = Signal(
            signed(max(self._error_width, plan.start.format.width + 1)), name="value"
        )
        self._left = Signal(range(16), name="left")
        self._count = Signal(range(len(plan.gains)), name="count")
        super().__init__(
            {"i": In(flow(data.StructLayout(seen))), "o": Out(flow(data.StructLayout(estimates)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, seen, now = Module(), self._plan, self.i.payload, self.o.payload
        m.submodules.lock = lock = LockDetector(plan)
        m.d.comb += [lock.i.payload.score.eq(seen.score), lock.i.payload.rival.eq(seen.rival)]
        m.d.comb += [lock.i.valid.eq(self.i.valid), now.searching.eq(lock.searching)]
        m.d.comb += now.locked.eq(lock.locked)
        cfo_word, start, drift = (
            Signal.like(now[name], name=name) for name in ("cfo_word", "start", "drift")
        )
        m.d.comb += [now.cfo_word.eq(cfo_word), now.start.eq(start), now.drift.eq(drift)]

        # What is left of a time after rounding to whole samples is its low bits, signed.
        expected, value = Signal(signed(TIME_FRACTION)), self._value
        following = register(m, start + drift, name="following")
        m.d.comb += now.advance.eq(
            register(m, following.shift_right(TIME_FRACTION) + following[TIME_FRACTION - 1])
        )
        error = register(m, seen.timing.shift_left(TIME_FRACTION) - expected, name="error")
        decided = strobe(m, self.i.valid, lock.latency)
        coarse_error = Signal(signed(self._error_width))
        self._gains = {
            name: register(
                m, lookup(m, self._count, [getattr(g, name) for g in plan.gains]), name="gain"
            )
            for name in ("start", "drift", "cfo", "coarse")
        }
        frequency = _Frequency(m, plan, seen, cfo_word)

        with m.FSM(name="track"):
            with m.State("IDLE"), m.If(self.i.valid):
                with m.If(lock.searching):
                    m.d.sync += cfo_word.eq(seen.cfo_word)
                    m.d.sync += [
                        each.eq(0) for each in (expected, coarse_error, self._count, drift)
                    ]
                m.next = "DECIDE"
            with m.State("DECIDE"), m.If(decided):
                m.d.sync += start.eq(expected + seen.origin.shift_left(TIME_FRACTION))
                with m.If(lock.good):
                    self._scale(m, error, "start")
                    m.next = "START"
                with m.Else():
                    m.next = "PREDICT"
            with self._scaled(m, "START"):
                m.d.sync += start.eq(start + value)
                self._scale(m, error, "drift")
                m.next = "DRIFT"
            with self._scaled(m, "DRIFT"):
                m.d.sync += value.eq(value + drift)
                m.next = "LIMIT"
            with m.State("LIMIT"):
                most = plan.max_drift
                m.d.sync += drift.eq(Mux(value > most, most, Mux(value < -most, -most, value)))
                m.d.comb += frequency.start.eq(1)
                m.next = "COARSE" if plan.coarse_lag else "FINE"
            self._frequency_states(m, frequency, cfo_word, coarse_error)
            with m.State("COUNT"):
                m.d.sync += self._count.eq(self._count + (self._count != len(plan.gains) - 1))
                m.next = "PREDICT"
            with m.State("PREDICT"):
                m.next = "ROUND"
            with m.State("ROUND"):
                m.d.sync += expected.eq(following)
                m.next = "DONE"
            with m.State("DONE"):
                m.d.comb += self.o.valid.eq(1)
                m.next = "IDLE"
        return m

    def _frequency_states(
        self, m: Module, frequency: "_Frequency", cfo_word: Signal, error: Signal
    ) -> None:
        plan, value = self._plan, self._value
        both = bool(plan.coarse_lag and plan.fine_lags)
        if plan.coarse_lag:
            with m.State("COARSE"), m.If(frequency.done):
                self._scale(
                    m, *((frequency.error - error, "coarse") if both else (frequency.error, "cfo"))
                )
                m.next = "MEAN" if both else "STEP"
        if both:
            with self._scaled(m, "MEAN"):
                m.d.sync += error.eq(error + value)
                m.d.comb += [frequency.start.eq(1)]
                m.next = "FINE"
        if plan.fine_lags:
            with m.State("FINE"):
                m.d.comb += frequency.fine.eq(1)
                with m.If(frequency.done):
                    self._scale(m, frequency.error, "cfo")
                    m.next = "STEP"
        with self._scaled(m, "STEP"):
            m.d.sync += [cfo_word.eq(cfo_word + value), error.eq(error - value)]
            m.next = "UNWRAP" if both else "COUNT"
        if both:
            cycles = [plan.reciprocal(lag) for lag in plan.fine_lags]
            with m.State("UNWRAP"):
                m.next = "COUNT"
                for layout, cycle in enumerate(cycles):
                    for jump, beyond in [
                        (cycle, error >= cycle - cycle // 2),
                        (-cycle, error < -(cycle // 2)),
                    ]:
                        with m.If((self.i.payload.layout == layout) & beyond):
                            m.d.sync += value.eq(jump)
                            m.next = "STEP"

    def _scale(self, m: Module, value: Value, gain: str) -> None:
        """Begin to multiply a value by one of the gains."""
        m.d.sync += [self._value.eq(value), self._left.eq(self._gains[gain])]

    @contextmanager
    def _scaled(self, m: Module, state: str) -> Iterator[None]:
        """A state that shifts the value a bit per clock. The body takes effect at the end."""
        with m.State(state):
            with m.If(self._left.any()):
                m.d.sync += [self._value.eq(self._value >> 1), self._left.eq(self._left - 1)]
            with m.Else():
                yield


class _Frequency:
    """After `start`, the offset that the coarse or the `fine` product shows beyond `cfo_word`.

    `fine` is steady from the next clock until `done`, when `error` holds the result.
    """

    def __init__(self, m: Module, plan: TrackerPlan, seen: Any, cfo_word: Value) -> None:
        self.start, self.fine = Signal(name="measure"), Signal(name="fine")
        cordic, bits = Cordic(plan.cordic), plan.cordic.angle.format.width
        m.submodules.cordic = Untapped(cordic)
        fine = register(m, self.fine)
        m.d.comb += cordic.i.payload.eq(Mux(fine, seen.fine, seen.coarse))
        m.d.comb += cordic.i.valid.eq(strobe(m, self.start, 2))

        # The phase that `cfo_word` gives over the lag: Horner's rule, while the CORDIC works.
        lags = plan.fine_lags or (0,)
        digits = max(lags).bit_length()
        lag, phase, steps = Signal(max(digits, 1)), Signal(len(cfo_word)), Signal(range(digits + 2))
        assert digits < plan.cordic.latency
        with m.If(cordic.i.valid):
            m.d.sync += [
                lag.eq(Mux(fine, lookup(m, seen.layout, lags), 0)),
                phase.eq(0),
                steps.eq(digits),
            ]
        with m.Elif(steps.any()):
            m.d.sync += [lag.eq(lag << 1), steps.eq(steps - 1)]
            m.d.sync += phase.eq((phase << 1) + Mux(lag[-1], cfo_word, 0))

        # The angle times the reciprocal of the lag, from its lowest bit to its sign.
        cycles = [plan.reciprocal(each or 1 << len(cfo_word)) for each in (plan.coarse_lag, *lags)]
        cycle = register(m, Mux(fine, lookup(m, seen.layout, cycles[1:]), cycles[0]), name="cycle")
        negated = register(m, -cycle, name="negated")
        angle, left = Signal(bits), Signal(range(bits + 1))
        self.error = Signal(signed(len(cycle) + 1), name="frequency_error")
        with m.If(cordic.o.valid):
            m.d.sync += [
                angle.eq(cordic.o.payload - phase[-bits:]),
                left.eq(bits),
                self.error.eq(0),
            ]
        with m.Elif(left.any()):
            term = Mux(angle[0], Mux(left == 1, negated, cycle), 0)
            m.d.sync += [
                self.error.eq(self.error + term >> 1),
                angle.eq(angle >> 1),
                left.eq(left - 1),
            ]
        self.done = strobe(m, left == 1)
