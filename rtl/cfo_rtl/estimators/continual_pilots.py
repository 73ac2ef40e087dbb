"""`continual-pilots`: two searches and the tracker, kept in step with the samples.

samples ─► gain control ─┬─► prefix timing ─┬─► tracker ─► updates
                         └─► pilot match ───┘
"""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan
from cfo_model.spec.timing.continual_pilots import ContinualPilotsTiming
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.gain_control import GainControl
from cfo_rtl.blocks.pilot_match import PilotMatch
from cfo_rtl.blocks.prefix_timing import PrefixTiming
from cfo_rtl.pipeline import Pipe, register, strobe
from cfo_rtl.stages.lock import drive_update, tap_estimates, update_states
from cfo_rtl.stages.synchronizer import synchronizer_ports
from cfo_rtl.stages.tracker import Tracker
from cfo_rtl.taps import Taps


class Synchronizer(wiring.Component):
    """See `synchronizer_ports`.

    One state machine takes a sample on every fourth clock at most. When an update is due it waits
    for the tracker, so no bit depends on the input's rate.

    Latency: an update is due `plan.delay` samples after its measurement, or the input waits.
    """

    def __init__(self, plan: ContinualPilotsPlan, timing: ContinualPilotsTiming) -> None:
        self._plan = plan
        self._prefixes, self._pilots = PrefixTiming(plan.prefixes), PilotMatch(plan.pilots)
        self._tracker = Tracker(plan.tracker)
        super().__init__(synchronizer_ports(plan))

    def elaborate(self, platform: Any) -> Module:
        m, plan, prefixes, pilots = Module(), self._plan, self._prefixes, self._pilots
        m.submodules.gain = gain = GainControl(plan.gain)
        m.submodules.prefixes, m.submodules.pilots = prefixes, pilots
        m.submodules.tracker, now = self._tracker, self._tracker.o.payload

        # Samples since the measurement opened.
        time = Signal(range(-plan.period - plan.first, plan.period), init=-plan.first)
        word = {"sample": self.i.payload, "measured": register(m, (time >= 0) & (time < plan.span))}
        taken = Pipe(m, word, self.i.valid & self.i.ready).register(name="taken")
        taken.drive(gain.i)
        for block in (prefixes, pilots):
            m.d.comb += [block.i.payload.eq(gain.o.payload), block.i.valid.eq(gain.o.valid)]
        m.d.comb += [pilots.cfo_word.eq(now.cfo_word), self.overflow.eq(pilots.overflow)]

        primed, tracked, locked, finishes = self._measure(m), Signal(), Signal(), Signal()
        advance = register(m, Mux(primed, prefixes.o.payload.timing, now.advance), name="advance")
        due = register(m, time == plan.span + plan.delay - 1, name="due")
        with m.If(strobe(m, self._tracker.o.valid, 2)):
            m.d.sync += tracked.eq(1)
        with m.FSM(name="sample"):
            with m.State("TAKE"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.next = "COUNT"
            with m.State("COUNT"):
                m.d.sync += time.eq(time + 1)
                with m.If(due):
                    m.next = "TRACKING"
                with m.Else():
                    m.next = "COMPARE"
            with update_states(m, self.o, now, done=tracked, locked=locked):
                m.d.comb += finishes.eq(1)
                m.d.sync += tracked.eq(0)
                m.d.sync += time.eq(plan.span + plan.delay - plan.period - advance)
                m.next = "TAKE"
            with m.State("COMPARE"):
                m.next = "SETTLE"
            with m.State("SETTLE"):
                m.next = "TAKE"
        self._report(m, finishes)
        return m

    def _measure(self, m: Module) -> Value:
        """Give the tracker its measurement once both searches end. Returns the model's `primed`."""
        plan, levels, tracker = self._plan.tracker, self._plan.tracker.thresholds, self._tracker
        prefixes, pilots, now = self._prefixes.o.payload, self._pilots.o.payload, tracker.o.payload
        ended = Signal(2)
        ends = Cat(self._prefixes.o.valid, self._pilots.o.valid)
        m.d.sync += ended.eq(ends | Mux(ended.all(), 0, ended))
        shift = Pipe(m, pilots.shift, ended.all()).register(name="shift")
        step = times(shift, plan.reciprocal(self._plan.fft_size))
        word = step.map(lambda step: step + now.cfo_word).register(name="word")

        primed, seen = Signal(), Signal.like(tracker.i.payload, name="seen")
        in_place = register(m, prefixes.distinct & (prefixes.timing <= plan.max_timing))
        agrees = register(m, in_place & (pilots.shift == 0), name="agrees")
        found = register(m, primed & in_place & (pilots.score >= levels.tentative), name="found")
        with m.If(word.valid):
            m.d.sync += [seen.eq(0), seen.fine.eq(prefixes.product), primed.eq(0)]
            m.d.sync += [seen.score.eq(pilots.score), seen.rival.eq(pilots.second)]
            m.d.sync += seen.layout.eq(prefixes.lag)
            with m.If(~now.searching):
                m.d.sync += seen.timing.eq(prefixes.timing)
                with m.If(~agrees):
                    m.d.sync += [seen.score.eq(0), seen.rival.eq(pilots.score)]
            with m.Elif(found):
                m.d.sync += [seen.origin.eq(prefixes.timing), seen.cfo_word.eq(word.value)]
            with m.Else():
                m.d.sync += [
                    seen.score.eq(levels.hold),
                    seen.rival.eq(plan.score.max),
                    primed.eq(1),
                ]
        m.d.comb += [tracker.i.payload.eq(seen), tracker.i.valid.eq(strobe(m, word.valid))]
        return primed

    def _report(self, m: Module, finishes: Value) -> None:
        plan, tracker, now = self._plan, self._tracker, self._tracker.o.payload
        score = Pipe(m, tracker.i.payload.score, tracker.i.valid)
        quality = times(score, plan.to_quality.factor).value[plan.to_quality.shift :]
        limited = register(m, Mux(quality > QUALITY.max, QUALITY.max, quality), name="quality")
        age = plan.span + plan.delay - plan.lead
        drive_update(m, self.o.payload, now, age=age, quality=limited)
        taps = Taps(m)
        taps.tap(plan.pilots.score, self._pilots.o.payload.score, finishes)
        tap_estimates(taps, plan.tracker, now, finishes)
