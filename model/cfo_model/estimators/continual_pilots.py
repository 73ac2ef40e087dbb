"""`continual-pilots`: the prefixes give timing and fraction, and the pilots the integer offset."""

from typing import Any

import numpy as np

from cfo_model.blocks.gain_control import GainControl
from cfo_model.blocks.pilot_match import Pilots, pilot_match
from cfo_model.blocks.prefix_timing import Prefixes, prefix_timing
from cfo_model.iq import IQ
from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan
from cfo_model.spec.stages.synchronizer import Update
from cfo_model.stages.lock import Lock, record_estimates, updates_of
from cfo_model.stages.tracker import Measurement, Tracker
from cfo_model.trace import Trace


class Synchronizer:
    """Takes baseband samples in chunks of any size. The signal has no cells.

    Each period has one measurement, in which prefixes and pilots are read side by side. The pilots
    need a timing and a fraction, so a search first *primes* the next measurement with those.
    """

    _join: Any = staticmethod(IQ.concatenate)

    def __init__(self, plan: ContinualPilotsPlan, trace: Trace, cell: int | None = None) -> None:
        self.plan, self._trace = plan, trace
        self._tracker: Any = Tracker(plan.tracker, trace)
        self._gain = GainControl(plan.gain)
        self._count, self._opens, self._primed = 0, plan.first, False
        self._kept: list[Any] = []
        """The measurement's samples so far, and a lag or more before them."""

    def push(self, samples: Any) -> list[Update]:
        """The updates whose `index` these samples reach."""
        plan, updates = self.plan, []
        while len(samples):
            time = self._count - self._opens
            event = next(at for at in (0, plan.span, plan.span + plan.delay) if at > time)
            part, samples = samples[: event - time], samples[event - time :]
            self._count += len(part)
            self._kept.append(self._scale(part, frozen=event == plan.span))
            if time + len(part) == plan.span + plan.delay:
                updates += self._update()
        return updates

    def _scale(self, samples: Any, frozen: bool) -> Any:
        return self._gain.push(samples, frozen)

    def _read(self, earlier: Any, samples: Any) -> tuple[Prefixes, Pilots]:
        """`earlier` begins a lag and a sample before `samples`, and ends with them."""
        plan, word = self.plan, self._tracker.cfo_word
        pilots = pilot_match(samples, word, plan.pilots, self._trace.unrecorded())
        return prefix_timing(earlier, plan.prefixes), pilots

    def _update(self) -> list[Update]:
        """Read the measurement, step the tracker, and place the next measurement."""
        plan, tracker, lock = self.plan, self._tracker, self._tracker.lock
        kept, history = self._join(self._kept), plan.fft_size + 1
        measured, self._kept = kept[: -plan.delay], [kept[-history:]]
        prefixes, pilots = self._read(measured[-plan.span - history :], measured[-plan.span :])
        was_locked, seen = lock.state == Lock.LOCKED, self._measurement(prefixes, pilots)
        self._primed = seen is None
        seen = seen or self._priming(prefixes)
        tracker.push(seen)
        self._trace.record(plan.pilots.score, np.asarray(pilots.score))
        record_estimates(self._trace, plan.tracker, tracker)

        expected = self._opens + plan.lead
        self._opens += plan.period + (prefixes.timing if self._primed else tracker.advance)
        quality = plan.to_quality.of(int(seen.score))
        return updates_of(
            tracker, was_locked, index=self._count, expected=expected, quality=quality
        )

    def _measurement(self, prefixes: Prefixes, pilots: Pilots) -> Measurement | None:
        """None if the search goes on. Pilots count only where the prefixes were expected."""
        plan, tracker = self.plan.tracker, self._tracker
        in_place = prefixes.distinct and prefixes.timing <= plan.max_timing
        if tracker.lock.state != Lock.SEARCHING:
            agrees = in_place and pilots.shift == 0
            return Measurement(
                score=pilots.score if agrees else 0,
                rival=pilots.second if agrees else pilots.score,
                timing=prefixes.timing,
                fine=prefixes.product,
                layout=prefixes.lag,
            )
        if not (self._primed and in_place and pilots.score >= plan.thresholds.tentative):
            return None
        return Measurement(
            score=pilots.score,
            rival=pilots.second,
            origin=prefixes.timing,
            timing=0,
            fine=prefixes.product,
            layout=prefixes.lag,
            cfo_word=tracker.cfo_word + pilots.shift * plan.reciprocal(self.plan.fft_size),
        )

    def _priming(self, prefixes: Prefixes) -> Measurement:
        """It sets the tracker's offset to the fraction, and its rival bars a lock."""
        plan = self.plan.tracker
        return Measurement(
            score=plan.thresholds.hold,
            rival=plan.score.max,
            timing=0,
            fine=prefixes.product,
            layout=prefixes.lag,
        )
