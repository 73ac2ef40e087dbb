"""What the `sync-symbol` synchroniser does with one snapshot: match it, and step the tracker."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.symbol_match import PRODUCT, log2_ceil
from cfo_model.spec.kinds.sync_symbol import CONTESTS, SyncSymbolPlan
from cfo_rtl.blocks.symbol_match import Matcher
from cfo_rtl.blocks.sync.hypotheses import Job, cell_layout, hypothesis_layout
from cfo_rtl.iq import flow, iq_layout
from cfo_rtl.stages.tracker import Tracker


class SyncJobs(wiring.Component):
    """`start` gives a snapshot's first address, and `done` is high from its result until `finish`.

    `peak` sets the guess for the next snapshot; `finish` sets it from the tracker. With `done`,
    `tracked` tells whether the tracker had a measurement, and `retries` whether the peak
    deserves another snapshot instead.

    Latency: variable: the matcher's, and then the tracker's.
    """

    def __init__(self, plan: SyncSymbolPlan, code_lanes: int) -> None:
        self._plan, guess = plan, hypothesis_layout(plan.match)
        ring = 1 << log2_ceil(plan.match.span + plan.lateness)
        self._matcher = Matcher(plan.match, ring=ring, code_lanes=code_lanes)
        self._tracker = Tracker(plan.tracker)
        peak = {name: guess.members[name] for name in ("sequence", "cfo_word")} | {"strong": 1}
        super().__init__(
            {
                "write": In(self._matcher.write.signature.flip()),
                "cell": In(cell_layout(plan.match)),
                "peak": In(flow(data.StructLayout(peak))),
                "start": In(flow(range(ring))),
                "prefix_sum": In(iq_layout(PRODUCT)),
                "finish": In(1),
                "guess": Out(guess),
                "score": Out(plan.tracker.score.width),
                "estimates": Out(self._tracker.o.payload.shape()),
            }
            | {name: Out(1) for name in ("done", "tracked", "retries")}
        )

    def elaborate(self, platform: Any) -> Module:
        m, matcher, tracker, guess = Module(), self._matcher, self._tracker, self.guess
        request, result, now = matcher.i.payload, matcher.o.payload, tracker.o.payload
        rival, contests = Signal.like(guess), Signal(range(CONTESTS + 1))
        against, may_retry = Signal.like(self.score), Signal()
        job, base, strong = Signal(Job), Signal.like(request.base), Signal()
        self._connect(m, against)
        m.d.comb += [request.job.eq(job), request.base.eq(base), request.strong.eq(strong)]
        m.d.comb += self.retries.eq(may_retry & ~self.tracked & result.faded)
        m.d.sync += matcher.i.valid.eq(0)

        def begin(following: Job) -> None:
            m.d.sync += [job.eq(following), matcher.i.valid.eq(1)]
            m.next = following.name

        with m.FSM(name="job") as fsm:
            with m.State("IDLE"), m.If(self.start.valid):
                m.d.sync += [base.eq(self.start.payload), against.eq(0), self.tracked.eq(0)]
                with m.If(now.searching):
                    allowed = CONTESTS if self._plan.cells else 0
                    m.d.sync += contests.eq(Mux(self.cell.restricted, 0, allowed))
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
                m.d.sync += self.tracked.eq(1)
                m.next = "TRACK"
            with m.State("TRACK"), m.If(tracker.o.valid):
                m.next = "DONE"
                with m.If(against.any() & now.searching):
                    m.d.sync += [guess.eq(rival), against.eq(0)]
                    begin(Job.MEASURE)
            with m.State("DONE"), m.If(self.finish):
                m.d.sync += may_retry.eq(0)
                with m.If(self.tracked):
                    m.d.sync += [guess.cfo_word.eq(now.cfo_word), guess.delay.eq(0)]
                    m.d.sync += guess.position.eq(guess.position + 1)
                m.next = "IDLE"
        m.d.comb += self.done.eq(fsm.ongoing("DONE"))

        peak = self.peak.payload
        with m.If(self.peak.valid):
            m.d.sync += [guess.sequence.eq(peak.sequence), guess.cfo_word.eq(peak.cfo_word)]
            m.d.sync += [strong.eq(peak.strong), may_retry.eq(peak.strong)]
        return m

    def _connect(self, m: Module, against: Signal) -> None:
        m.submodules.matcher = matcher = self._matcher
        m.submodules.tracker = tracker = self._tracker
        result, seen = matcher.o.payload, tracker.i.payload
        wiring.connect(m, wiring.flipped(self.write), matcher.write)
        m.d.comb += [
            matcher.cell.eq(self.cell),
            matcher.i.payload.guess.eq(self.guess),
            seen.score.eq(result.score),
            seen.rival.eq(against),
            seen.timing.eq(result.timing),
            seen.coarse.eq(result.halves),
            seen.fine.eq(self.prefix_sum if self._plan.prefix_sum else result.pair),
            seen.layout.eq(self.guess.layout),
            seen.cfo_word.eq(self.guess.cfo_word),
            seen.origin.eq(self.guess.delay),
            self.score.eq(result.score),
            self.estimates.eq(tracker.o.payload),
        ]
