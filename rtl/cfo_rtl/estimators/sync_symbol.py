"""`sync-symbol`: search, matcher and tracker, kept in step with the samples.

samples ─┬─► search ─► peak ─┐
         └─► snapshot ─► matcher ─► tracker ─► updates
"""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from cfo_model.spec.blocks.symbol_match import log2_ceil
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.kinds.sync_symbol import SyncSymbolPlan
from cfo_model.spec.timing.sync_symbol import SyncSymbolTiming
from cfo_rtl.blocks.prefix_sum import PrefixSum
from cfo_rtl.blocks.symbol_search import SymbolSearch
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.stages.lock import drive_update, tap_estimates, update_states
from cfo_rtl.stages.sync_jobs import SyncJobs
from cfo_rtl.stages.synchronizer import synchronizer_ports
from cfo_rtl.taps import Taps


class Synchronizer(wiring.Component):
    """See `synchronizer_ports`.

    A state machine takes a sample and then does what is due at that count of samples, as the model
    does. It waits there for any result that is late, so no bit depends on the input's rate.

    Latency: an update is due `plan.delay` samples after its measurement, or the input waits.
    """

    def __init__(self, plan: SyncSymbolPlan, timing: SyncSymbolTiming) -> None:
        self._plan = plan
        self._search = SymbolSearch(plan.search, timing.search_lanes)
        self._jobs = SyncJobs(plan, timing.code_lanes)
        longest = plan.search.scan + plan.period + plan.match.span
        self._wait = Signal(range(-longest, longest), name="wait")
        """Samples until the end of the snapshot that is placed."""
        self._frozen = Signal(name="frozen")
        """The matcher's ring holds a snapshot, and takes no samples."""
        super().__init__(synchronizer_ports(plan))

    def elaborate(self, platform: Any) -> Module:
        m, plan, wait, frozen = Module(), self._plan, self._wait, self._frozen
        m.submodules.search = search = self._search
        m.submodules.jobs = jobs = self._jobs
        now, locked, placed, has_peak = jobs.estimates, Signal(), Signal(), Signal()
        passes = strobe(m, self.i.valid & self.i.ready)
        self._distribute(m, register(m, self.i.payload, name="sample"), passes)
        m.d.comb += [search.i.payload.enable.eq(~locked), self.overflow.eq(search.overflow)]
        peak_wait, in_time = self._hold_peak(m, passes, has_peak)
        due = register(m, frozen & (wait == -plan.delay), name="due")
        with m.If(passes):
            m.d.sync += wait.eq(wait - 1)

        with m.FSM(name="sample"):
            with m.State("WAIT"), m.If(search.i.ready & ~passes):
                with m.If(due):
                    m.next = "TRACKING"
                with m.Else():
                    m.next = "PLACE"
            with update_states(m, self.o, now, done=jobs.done, locked=locked):
                m.d.comb += jobs.finish.eq(1)
                m.d.sync += placed.eq(~now.searching | jobs.retries)
                advance = Mux(jobs.tracked, now.advance, 0)
                m.d.sync += [frozen.eq(0), wait.eq(advance + (plan.period - plan.delay))]
                m.next = "SETTLE"
            with m.State("SETTLE"):
                m.next = "PLACE"
            with m.State("PLACE"):
                with m.If(locked | ~placed):
                    m.d.sync += has_peak.eq(0)
                with m.If(~placed & has_peak & in_time):
                    m.d.comb += jobs.peak.valid.eq(1)
                    m.d.sync += [placed.eq(1), wait.eq(peak_wait)]
                m.next = "FREEZE"
            with m.State("FREEZE"):
                with m.If(placed & ~frozen & (wait[-1] | (wait == 0))):
                    m.d.comb += jobs.start.valid.eq(1)
                    m.d.sync += frozen.eq(1)
                m.next = "TAKE"
            with m.State("TAKE"):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.next = "WAIT"
        self._report(m)
        if plan.cells:
            self._restrict(m)
        return m

    def _distribute(self, m: Module, sample: Any, passes: Value) -> None:
        """Give a sample to the search, the matcher's ring and the prefix sum."""
        plan, search, jobs = self._plan, self._search, self._jobs
        address = Signal.like(jobs.start.payload, name="address")
        m.d.sync += address.eq(address + jobs.write.valid)
        m.d.comb += [
            search.i.payload.sample.eq(sample),
            search.i.valid.eq(passes),
            jobs.write.payload.sample.eq(sample),
            jobs.write.payload.address.eq(address),
            jobs.write.valid.eq(passes & ~self._frozen),
            jobs.start.payload.eq(address + self._wait - plan.match.span),
        ]
        if plan.prefix_sum:
            m.submodules.prefix_sum = prefix_sum = PrefixSum(plan.prefix_sum)
            m.d.comb += [prefix_sum.i.payload.eq(sample), prefix_sum.i.valid.eq(passes)]
            with m.If(jobs.start.valid):
                m.d.sync += jobs.prefix_sum.eq(prefix_sum.value)

    def _hold_peak(self, m: Module, passes: Value, has_peak: Signal) -> tuple[Value, Value]:
        """The samples until the last peak's snapshot ends, and whether the ring will hold it."""
        plan, found, peak = self._plan, self._search.o, self._jobs.peak.payload
        span, shift = plan.match.span, plan.cfo_word.fraction - log2_ceil(plan.search.size)
        wait = Signal.like(self._wait, name="peak_wait")
        filled = Signal(range(span + plan.lateness + 1))
        with m.If(passes):
            m.d.sync += [wait.eq(wait - 1), filled.eq(filled + (filled != span + plan.lateness))]
        with m.If(self._jobs.finish):
            m.d.sync += filled.eq(0)
        with m.If(found.valid):
            m.d.sync += [
                has_peak.eq(found.payload.score >= plan.detect),
                wait.eq(found.payload.delay + plan.first_wait),
                peak.sequence.eq(found.payload.sequence),
                peak.cfo_word.eq(found.payload.offset.shift_left(shift)),
                peak.strong.eq(found.payload.score >= plan.strong if plan.strong else 0),
            ]
        return wait, register(m, wait + filled >= span, name="in_time")

    def _report(self, m: Module) -> None:
        plan, jobs, update = self._plan, self._jobs, self.o.payload
        now, guess, score, sequences = jobs.estimates, jobs.guess, jobs.score, plan.search.sequences
        groups = (
            guess.group.shift_left(n) for n in range(sequences.bit_length()) if sequences >> n & 1
        )
        drive_update(
            m,
            update,
            now,
            age=plan.after + plan.delay,
            quality=score[-QUALITY.width :],
            cell_id=register(m, sum(groups, guess.sequence), name="cell_id"),
            layout=guess.layout,
            frame_position=guess.position,
        )
        taps, tracked = Taps(m), jobs.finish & jobs.tracked
        taps.tap(plan.match.score, score, tracked)
        tap_estimates(taps, plan.tracker, now, tracked)

    def _restrict(self, m: Module) -> None:
        """Divide `cell_id` by the number of sequences, a bit per clock, after a reset."""
        cell, sequences = self._jobs.cell, self._plan.search.sequences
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
