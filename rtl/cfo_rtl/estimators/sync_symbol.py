"""`sync-symbol`: search, matcher and tracker, kept in step with the samples.

samples ─┬─► search ─► peak ─┐
         └─► snapshot ─► matcher ─► tracker ─► updates
"""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from cfo_model.spec.blocks.symbol_match import log2_ceil
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.kinds.sync_symbol import CONTESTS, SyncSymbolPlan
from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.spec.timing.sync_symbol import SyncSymbolTiming
from cfo_rtl.blocks.prefix_sum import PrefixSum
from cfo_rtl.blocks.symbol_match import Matcher
from cfo_rtl.blocks.symbol_search import SymbolSearch
from cfo_rtl.blocks.sync.hypotheses import Job, hypothesis_layout
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.stages.synchronizer import synchronizer_ports
from cfo_rtl.stages.tracker import Tracker
from cfo_rtl.taps import Taps


class Synchronizer(wiring.Component):
    """See `synchronizer_ports`.

    One state machine takes a sample and then does what is due at that count of samples, as the
    model does. It waits there for any result that is late, so no bit depends on the input's rate.
    A second one runs the matcher and the tracker on a snapshot meanwhile.
    """

    def __init__(self, plan: SyncSymbolPlan, timing: SyncSymbolTiming) -> None:
        self._plan = plan
        ring = 1 << log2_ceil(plan.match.span + plan.lateness)
        self._search = SymbolSearch(plan.search, timing.search_lanes)
        self._matcher = Matcher(plan.match, ring=ring, code_lanes=timing.code_lanes)
        self._tracker = Tracker(plan.tracker)
        self._guess = Signal(hypothesis_layout(plan.match), name="guess")
        self._frozen = Signal(name="frozen")
        """The ring holds a snapshot, and takes no samples."""
        self._tracked = Signal(name="tracked")
        """The tracker has had a measurement from that snapshot."""
        super().__init__(synchronizer_ports(plan))

    def elaborate(self, platform: Any) -> Module:
        m, plan, search, matcher = Module(), self._plan, self._search, self._matcher
        m.submodules.search, m.submodules.matcher = search, matcher
        m.submodules.tracker, now, guess, frozen = (
            self._tracker,
            self._tracker.o.payload,
            self._guess,
            self._frozen,
        )
        span, locked, placed = plan.match.span, Signal(), Signal()
        if plan.cells:
            self._restrict(m)

        # Each of these counts down to the end of a snapshot: the placed one, and the peak's.
        longest = plan.search.scan + plan.period + span
        wait, peak_wait = (Signal(range(-longest, longest), name=n) for n in ("wait", "peak_wait"))
        filled, address = (
            Signal(range(span + plan.lateness + 1)),
            Signal.like(matcher.i.payload.base),
        )
        sample, passes = (
            register(m, self.i.payload, name="sample"),
            strobe(m, self.i.valid & self.i.ready),
        )
        m.d.comb += [
            search.i.payload.sample.eq(sample),
            search.i.payload.enable.eq(~locked),
            search.i.valid.eq(passes),
            matcher.write.payload.sample.eq(sample),
            matcher.write.payload.address.eq(address),
            matcher.write.valid.eq(passes & ~frozen),
            self.overflow.eq(search.overflow),
        ]
        with m.If(passes):
            m.d.sync += [
                wait.eq(wait - 1),
                peak_wait.eq(peak_wait - 1),
                address.eq(address + ~frozen),
            ]
            m.d.sync += filled.eq(filled + (filled != span + plan.lateness))
        peak, has_peak = Signal.like(search.o.payload), Signal()
        with m.If(search.o.valid):
            m.d.sync += [
                peak.eq(search.o.payload),
                has_peak.eq(search.o.payload.score >= plan.detect),
            ]
            m.d.sync += peak_wait.eq(search.o.payload.delay + plan.first_wait)

        due = register(m, frozen & (wait == -plan.delay), name="due")
        in_time = register(m, peak_wait + filled >= span, name="in_time")
        freezes, finishes = Signal(), Signal()
        matched = self._match(m, freezes, finishes, self._fine(m, sample, passes, freezes))
        with m.FSM(name="sample"):
            with m.State("WAIT"), m.If(search.i.ready & ~passes):
                with m.If(due):
                    m.next = "MATCHING"
                with m.Else():
                    m.next = "PLACE"
            with m.State("MATCHING"), m.If(matched):
                with m.If(locked | now.locked):
                    m.next = "UPDATE"
                with m.Else():
                    m.next = "FINISH"
            with m.State("UPDATE"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready):
                    m.next = "FINISH"
            with m.State("FINISH"):
                m.d.comb += finishes.eq(1)
                m.d.sync += [
                    locked.eq(now.locked),
                    placed.eq(~now.searching),
                    frozen.eq(0),
                    filled.eq(0),
                ]
                m.d.sync += wait.eq(now.advance + (plan.period - plan.delay))
                m.d.sync += [guess.cfo_word.eq(now.cfo_word), guess.delay.eq(0)]
                m.d.sync += guess.position.eq(guess.position + 1)
                m.next = "SETTLE"
            with m.State("SETTLE"):
                m.next = "PLACE"
            with m.State("PLACE"):
                with m.If(locked | ~placed):
                    m.d.sync += has_peak.eq(0)
                with m.If(~placed & has_peak & in_time):
                    shift = plan.cfo_word.fraction - log2_ceil(plan.search.size)
                    m.d.sync += [placed.eq(1), wait.eq(peak_wait), guess.sequence.eq(peak.sequence)]
                    m.d.sync += guess.cfo_word.eq(peak.offset.shift_left(shift))
                m.next = "FREEZE"
            with m.State("FREEZE"):
                m.d.comb += freezes.eq(placed & ~frozen & (wait[-1] | (wait == 0)))
                m.next = "TAKE"
            with m.State("TAKE"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.next = "WAIT"
        with m.If(freezes):
            m.d.sync += [frozen.eq(1), matcher.i.payload.base.eq(address + wait - span)]
        self._report(m, finishes & self._tracked)
        return m

    def _match(self, m: Module, freezes: Value, finishes: Value, fine: Any) -> Value:
        """Run the jobs of one snapshot. Returns whether they are done."""
        plan, matcher, tracker, guess = self._plan, self._matcher, self._tracker, self._guess
        result, now, seen = matcher.o.payload, tracker.o.payload, tracker.i.payload
        job, begins = Signal(Job), Signal()
        rival, contests = Signal.like(guess), Signal(range(CONTESTS + 1))
        m.d.sync += begins.eq(0)
        m.d.comb += [
            matcher.i.payload.job.eq(job),
            matcher.i.payload.guess.eq(guess),
            matcher.i.valid.eq(begins),
        ]
        against = Signal.like(seen.rival)
        m.d.comb += [
            seen.score.eq(result.score),
            seen.rival.eq(against),
            seen.timing.eq(result.timing),
            seen.coarse.eq(result.halves),
            seen.fine.eq(fine),
            seen.layout.eq(guess.layout),
            seen.cfo_word.eq(guess.cfo_word),
            seen.origin.eq(guess.delay),
        ]

        def begin(next_job: Job) -> None:
            m.d.sync += [job.eq(next_job), begins.eq(1)]
            m.next = next_job.name

        with m.FSM(name="job") as fsm:
            with m.State("IDLE"), m.If(freezes):
                m.d.sync += [against.eq(0), self._tracked.eq(0)]
                with m.If(now.searching):
                    m.d.sync += contests.eq(Mux(self.restricted, 0, CONTESTS) if plan.cells else 0)
                    begin(Job.IDENTIFY)
                with m.Elif(~now.locked & contests.any()):
                    m.d.sync += contests.eq(contests - 1)
                    begin(Job.RIVAL)
                with m.Else():
                    begin(Job.MEASURE)
            with m.State("IDENTIFY"), m.If(matcher.o.valid):
                m.next = "DONE"
                with m.If(result.found):
                    m.d.sync += guess.eq(result.best)
                    begin(Job.MEASURE)
            with m.State("RIVAL"), m.If(matcher.o.valid):
                m.d.sync += [rival.eq(result.best), against.eq(Mux(result.found, result.score, 0))]
                begin(Job.MEASURE)
            with m.State("MEASURE"), m.If(matcher.o.valid):
                m.d.comb += tracker.i.valid.eq(1)
                m.d.sync += self._tracked.eq(1)
                m.next = "TRACK"
            with m.State("TRACK"), m.If(tracker.o.valid):
                m.next = "DONE"
                with m.If(against.any() & now.searching):
                    m.d.sync += [guess.eq(rival), against.eq(0)]
                    begin(Job.MEASURE)
            with m.State("DONE"), m.If(finishes):
                m.next = "IDLE"
        return fsm.ongoing("DONE")

    def _fine(self, m: Module, sample: Any, passes: Value, freezes: Value) -> Any:
        """The tracker's fine product: the prefix sum when the snapshot ended, or the matcher's."""
        if not self._plan.prefix_sum:
            return self._matcher.o.payload.pair
        m.submodules.prefix_sum = prefix_sum = PrefixSum(self._plan.prefix_sum)
        m.d.comb += [prefix_sum.i.payload.eq(sample), prefix_sum.i.valid.eq(passes)]
        with m.If(freezes):
            return register(m, prefix_sum.value, name="prefixes")

    def _report(self, m: Module, tracked: Value) -> None:
        plan, now, guess, update = self._plan, self._tracker.o.payload, self._guess, self.o.payload
        score, sequences = self._matcher.o.payload.score, plan.search.sequences
        groups = (
            guess.group.shift_left(n) for n in range(sequences.bit_length()) if sequences >> n & 1
        )
        values = {
            "locked": now.locked,
            "age": register(m, (plan.after + plan.delay << TIME_FRACTION) - now.start, name="age"),
            "cfo_word": now.cfo_word,
            "drift": now.drift,
            "quality": score[-QUALITY.width :],
            "cell_id": register(m, sum(groups, guess.sequence), name="cell_id"),
            "layout": guess.layout,
            "frame_position": guess.position,
        }
        m.d.comb += [update[name].eq(values[name]) for name in plan.fields]
        taps = Taps(m)
        taps.tap(plan.match.score, score, tracked)
        for name in ("cfo_word", "start", "drift"):
            taps.tap(getattr(plan.tracker, name), now[name], tracked)

    def _restrict(self, m: Module) -> None:
        """Divide `cell_id` by the number of sequences, a bit per clock, after a reset."""
        cell, sequences = self._matcher.cell, self._plan.search.sequences
        group, rest = (
            Signal.like(self.cell_id, name="group"),
            Signal.like(cell.sequence, name="rest"),
        )
        left = Signal(range(len(group) + 1), init=len(group))
        with m.If(left.any()):
            dividend = Cat(Cat(0, self.cell_id).bit_select(left, 1), rest)
            fits = dividend >= sequences
            m.d.sync += [rest.eq(Mux(fits, dividend - sequences, dividend)), left.eq(left - 1)]
            m.d.sync += group.eq(Cat(fits, group))
        m.d.comb += [cell.restricted.eq(self.restricted), cell.sequence.eq(rest)]
        m.d.comb += cell.group.eq(group | group[len(cell.group) :].any().replicate(len(cell.group)))
        m.d.comb += [self._search.restricted.eq(self.restricted), self._search.wanted.eq(rest)]
