"""The continuous core: samples in; one result per period, and corrected samples, out.

samples ─┬─► down-converter ─► synchroniser ─► scheduler ─► results
         └─► corrector ◄───────────────────────────┘ ─► samples
"""

import numpy as np

from cfo_model.iq import IQ, Flags
from cfo_model.output import Output, Track
from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.stages.scheduler import CLOCK_FRACTION
from cfo_model.spec.stages.synchronizer import Update
from cfo_model.stages.continuous_corrector import ContinuousCorrector
from cfo_model.stages.corrector import Controls, Corrected
from cfo_model.stages.down_converter import DownConverter
from cfo_model.stages.scheduler import input_start, schedule
from cfo_model.trace import Trace

_STEP = 1 << 16
"""Samples that go through the stages together, and stay in the processor's cache."""


class Chain:
    """Nothing is delayed: each push gives as many samples as it takes."""

    def __init__(self, design: Design, trace: Trace, controls: Controls, *, correct: bool) -> None:
        self._plan = plan = ContinuousPlan.of(design)
        if controls.min_quality is not None:
            raise InputError(f"{design.name} is {plan.noun}, which has no min_quality")
        self._trace, self._down_converter = trace, DownConverter(plan.down_converter, trace)
        kind = find_module("cfo_model.estimators", design.kind)
        self._synchronizer = kind.Synchronizer(plan.synchronizer, trace, plan.synchronizer.cell)
        self._corrector = None
        if plan.corrector and correct:
            self._corrector = ContinuousCorrector(plan.corrector, controls, trace)
        self._baseband, self._locked, self._overflowed = 0, False, False

    def push(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Output:
        if any(flags is not None and flags.any() for flags in (markers, hold)):
            name = self._plan.design.name
            raise InputError(f"{name} finds its own timing, and takes no markers or hold flags")
        steps = range(0, max(len(samples), 1), _STEP)
        return Output.join([self._step(samples[first : first + _STEP]) for first in steps])

    def finish(self) -> Output:
        return self._step(IQ.zeros(0, 1))

    def _step(self, samples: IQ) -> Output:
        self._trace.record(self._plan.input, samples)
        baseband, overflows = self._down_converter.push(samples[:, 0])
        results, losses, read = [], [], 0
        for update in self._synchronizer.push(baseband):
            setting = schedule(update, self._plan.scheduler, self._trace)
            self._overflowed |= bool(overflows[read : update.index - self._baseband].any())
            if update.locked:
                results.append(self._result(update, setting.cfo_word))
            else:
                losses.append(update.index * self._plan.factor)
            if self._corrector:
                self._corrector.load(setting)
            read, self._locked, self._overflowed = (
                update.index - self._baseband,
                update.locked,
                False,
            )
        self._overflowed |= bool(overflows[read:].any())
        self._baseband += len(baseband)

        corrected, locks = Corrected(samples[:0], *np.zeros((3, 0), bool)), np.zeros(0, bool)
        if self._corrector:
            corrected, locks = self._corrector.push(samples)
        return Output(
            **vars(corrected), bursts=results, rejected=[], lock_marks=locks, losses=losses
        )

    def _result(self, update: Update, word: int) -> Track:
        plan, scheduler = self._plan, self._plan.scheduler
        cycles, clock_error = (
            word * scheduler.cfo_word.format.lsb,
            scheduler.to_ppm.of(update.drift),
        )
        return Track(
            start=input_start(update, scheduler),
            cfo_word=word,
            quality=update.quality,
            overflow=self._overflowed,
            cfo=cycles * plan.fft_size,
            cfo_hz=cycles * plan.design.signal.sample_rate,
            acquired=not self._locked,
            layout=update.layout,
            duplex=plan.synchronizer.layouts[update.layout].name,
            frame_position=update.frame_position,
            cell_id=update.cell_id,
            clock_error=clock_error,
            clock_ppm=clock_error / (1 << CLOCK_FRACTION),
            decided=update.index * plan.factor,
        )
