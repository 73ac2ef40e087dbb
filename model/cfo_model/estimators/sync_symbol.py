"""`sync-symbol`: the order in which search, matcher and tracker see a stream."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cfo_model.blocks.prefix_sum import PrefixSum
from cfo_model.blocks.symbol_match import Hypothesis, Matcher
from cfo_model.blocks.symbol_search import Peak, SymbolSearch
from cfo_model.iq import IQ
from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.kinds.sync_symbol import CONTESTS, SyncSymbolPlan
from cfo_model.spec.stages.synchronizer import Update
from cfo_model.stages.lock import Lock, record_estimates, updates_of
from cfo_model.stages.tracker import Measurement, Tracker
from cfo_model.trace import Trace


class Synchronizer:
    """Takes baseband samples in chunks of any size. With `cell`, it locks to no other.

    Each scan of the search gives one peak. A period later, a snapshot round that place is
    matched against all that the peak may be. From then on the tracker places one snapshot in each
    period. While a snapshot is matched, for `plan.delay` samples, no other can be filled.
    """

    _join: Any = staticmethod(IQ.concatenate)

    def __init__(self, plan: SyncSymbolPlan, trace: Trace, cell: int | None = None) -> None:
        self.plan, self._trace, self._cell = plan, trace, cell
        sequence = None if cell is None else cell % plan.search.sequences
        self._search, self._tracker, self._prefix_sum = self._stages(sequence)
        self._count = self._free_from = self._contests = 0
        self._recent: list[Any] = []
        """The last samples: enough for a snapshot that has just ended."""
        self._peak: tuple[int, Peak] | None = None
        """The last peak that waits for the matcher, after the end of its snapshot."""
        self._end: int | None = None
        """The end of the snapshot that is being filled or matched."""
        self._taken: tuple[Any, Any] | None = None
        """That snapshot, once it is full, and the prefix sum at that time."""
        self._guess = Hypothesis(sequence=0, cfo_word=0)
        self._strong = self._may_retry = False

    def push(self, samples: Any) -> list[Update]:
        """The updates whose `index` these samples reach."""
        updates: list[Update] = []
        while len(samples):
            room = self._next_event() - self._count
            part, samples = samples[:room], samples[room:]
            self._count += len(part)
            self._remember(part)
            if self._prefix_sum:
                self._prefix_sum.push(part)
            peaks = self._search.push(part, self._tracker.lock.state != Lock.LOCKED)
            for peak in peaks:
                end = self._count + self.plan.first_wait + peak.delay
                self._peak = (end, peak) if peak.score >= self.plan.detect else None
            if self._end is not None and self._count == self._end + self.plan.delay:
                updates += self._update()
            self._schedule()
        return updates

    def _stages(self, sequence: int | None) -> tuple[Any, Any, Any]:
        plan, trace = self.plan, self._trace
        prefix_sum = plan.prefix_sum and PrefixSum(plan.prefix_sum)
        return SymbolSearch(plan.search, trace, sequence), Tracker(plan.tracker, trace), prefix_sum

    def _matcher(self, snapshot: Any) -> Any:
        return Matcher(snapshot, self.plan.match, self._trace.unrecorded())

    def _next_event(self) -> int:
        if self._end is None:
            return int(self._search.due)
        return int(min(self._search.due, self._end + (self.plan.delay if self._taken else 0)))

    def _remember(self, samples: Any) -> None:
        self._recent.append(samples)
        if len(self._recent) > 16:
            self._recent = [self._last(self.plan.match.span + self.plan.lateness)]

    def _last(self, count: int) -> Any:
        return self._join([part[-count:] for part in self._recent])[-count:]

    def _schedule(self) -> None:
        """Give a free matcher the waiting peak, and take a snapshot that has ended."""
        plan, span = self.plan, self.plan.match.span
        if self._tracker.lock.state == Lock.LOCKED:
            self._peak = None
        if self._end is None and self._peak:
            (end, peak), self._peak = self._peak, None
            if end - span >= self._free_from:
                word = (peak.offset << plan.cfo_word.fraction) // plan.search.size
                self._end, self._guess = end, Hypothesis(sequence=peak.sequence, cfo_word=word)
                self._strong = self._may_retry = peak.score >= (plan.strong or math.inf)
        if self._end is not None and self._count >= self._end and not self._taken:
            snapshot = self._last(span + self._count - self._end)[:span]
            self._taken = snapshot, self._prefix_sum and self._prefix_sum.value

    def _update(self) -> list[Update]:
        """Match the snapshot, step the tracker, and place the next snapshot."""
        assert self._taken and self._end is not None
        plan, tracker, lock = self.plan, self._tracker, self._tracker.lock
        matcher, guess = self._matcher(self._taken[0]), self._guess
        was_locked, against, rival, score = lock.state == Lock.LOCKED, 0, None, 0
        retries = False
        if lock.state == Lock.SEARCHING:
            self._contests = CONTESTS if plan.cells and self._cell is None else 0
            guess = matcher.identify(guess, self._cell, self._strong)
            retries = self._may_retry and matcher.faded and not guess
        elif lock.state == Lock.TENTATIVE and self._contests:
            self._contests -= 1
            against, rival = matcher.rival(guess)
        if guess:
            score = self._track(matcher, guess, against)
        if rival and lock.state == Lock.SEARCHING:
            guess, score = rival, self._track(matcher, rival, 0)
        if guess:
            self._trace.record(plan.match.score, np.asarray(score))
            record_estimates(self._trace, plan.tracker, tracker)

        expected = self._end - plan.after
        self._end, self._taken, self._free_from = None, None, self._count
        if retries:
            self._end, self._may_retry = expected + plan.period + plan.after, False
        if lock.state != Lock.SEARCHING:
            self._end = expected + plan.period + tracker.advance + plan.after
            position = (guess.position + 1) % plan.frame_periods
            self._guess = replace(guess, cfo_word=tracker.cfo_word, delay=0, position=position)
        guess = guess or self._guess
        return updates_of(
            tracker,
            was_locked,
            index=self._count,
            expected=expected,
            quality=int(score) >> SCORE.width - QUALITY.width,
            cell_id=guess.group * plan.search.sequences + guess.sequence,
            layout=guess.layout,
            frame_position=guess.position,
        )

    def _track(self, matcher: Any, guess: Hypothesis, rival: float) -> Any:
        """Give the tracker one measurement, and return its score."""
        assert self._taken
        match = matcher.measure(guess)
        seen = Measurement(
            score=match.score,
            rival=rival,
            timing=match.timing,
            coarse=match.halves,
            fine=self._taken[1] if self.plan.prefix_sum else match.pair,
            layout=guess.layout,
            cfo_word=guess.cfo_word,
            origin=guess.delay,
        )
        self._tracker.push(seen)
        return match.score
