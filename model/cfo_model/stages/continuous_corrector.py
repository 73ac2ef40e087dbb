"""The continuous corrector: it derotates each sample as it comes, and marks the FFT windows."""

from collections import deque

import numpy as np

from cfo_model.blocks.dc_canceller import DcCanceller
from cfo_model.blocks.mixer import mix
from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.stages.continuous_corrector import ContinuousCorrectorPlan
from cfo_model.spec.stages.synchronizer import TIME_FRACTION
from cfo_model.stages.corrector import Controls, Corrected
from cfo_model.stages.scheduler import Setting
from cfo_model.trace import Trace


class ContinuousCorrector:
    """A setting changes the NCO's step and keeps its phase, and schedules one period's marks.

    That period's first mark ends those of the period before. When the lock is lost the marks
    stop, and the NCO keeps its last step.
    """

    def __init__(self, plan: ContinuousCorrectorPlan, controls: Controls, trace: Trace) -> None:
        self._plan, self._controls, self._trace = plan, controls, trace
        self._settings: deque[Setting] = deque()
        self._sent = self._phase = self._word = 0
        self._locked = False
        self._canceller = plan.dc_canceller and DcCanceller(plan.dc_canceller, trace)
        self._marks = self._scheduled = np.zeros(0, np.int64)

    def load(self, setting: Setting) -> None:
        """Settings come in order, and before their samples."""
        self._settings.append(setting)

    def push(self, samples: IQ) -> tuple[Corrected, Flags]:
        """The corrected samples, and whether the core was locked at each."""
        plan, first, count = self._plan, self._sent, len(samples)
        phase, (starts, windows, locks) = np.empty(count, np.int64), np.zeros((3, count), bool)
        while self._sent < first + count:
            if self._settings and self._due() == self._sent:
                self._apply(self._settings.popleft())
            end = min(first + count, self._due()) if self._settings else first + count
            span = slice(self._sent - first, end - first)
            phase[span], locks[span] = self._ramp(end - self._sent), self._locked
            self._mark(end, starts[span], windows[span])
            self._sent = end

        phase = self._trace.cast(plan.nco.phase, wrap(phase, plan.nco.phase.format))
        if self._canceller:
            samples = self._canceller.push(samples, bypass=self._controls.bypass)
        with self._trace.watch(count) as overflows:
            mixed = mix(samples, phase * (not self._controls.bypass), plan.mixer, self._trace)
        mixed = mixed.map(lambda part: part << plan.padding)
        return Corrected(mixed, starts, windows, overflows), locks

    def _due(self) -> int:
        return self._settings[0].block * self._plan.scheduler.factor

    def _apply(self, setting: Setting) -> None:
        self._locked = setting.locked
        if not setting.locked:
            self._marks = self._scheduled = self._marks[:0]
            return
        symbols = np.array(self._plan.layouts[setting.layout])
        slips = setting.first_mark + setting.stretch * np.arange(len(symbols)) >> TIME_FRACTION
        self._word, self._scheduled = (
            setting.cfo_word,
            (symbols + slips) * self._plan.scheduler.factor,
        )

    def _ramp(self, count: int) -> Ints:
        manual = self._controls.manual_word
        word, first = self._word if manual is None else manual, self._phase
        self._phase = (first + word * count) % (1 << self._plan.nco.phase.format.width)
        return first + word * np.arange(count)

    def _mark(self, end: int, starts: Flags, windows: Flags) -> None:
        """Set the flags of the samples from the next one up to `end`."""
        if len(self._scheduled) and (begins := self._scheduled[0]) < end:
            starts[begins - self._sent] = True
            self._marks = np.concatenate([self._marks[self._marks < begins], self._scheduled])
            self._scheduled = self._scheduled[:0]
        windows[self._marks[self._marks < end] - self._sent] = True
        self._marks = self._marks[self._marks >= end]
