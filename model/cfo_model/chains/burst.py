"""The bit-accurate burst chain: one result for each burst, and corrected samples.

samples ─┬─► detector, or markers ─► candidates
         ├─► framer ─► estimator ─► bursts
         └─► corrector ─► samples
"""

from collections.abc import Iterator

import numpy as np

from cfo_model.estimate import wrapped
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ, Flags
from cfo_model.output import LOW_QUALITY, PAST_THE_END, Burst, Output
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan
from cfo_model.stages.candidates import Candidate, Finder, Markers, Scan
from cfo_model.stages.corrector import Controls, Corrected, Corrector
from cfo_model.stages.detector import Detector
from cfo_model.stages.framer import Framer
from cfo_model.stages.piece_detector import PieceDetector
from cfo_model.stages.release import ReleasePointer
from cfo_model.trace import Trace

_BATCH_SAMPLES = 1 << 15
"""Frames are estimated about so many samples at a time, which bounds the memory."""


class Chain:
    """The stages of one stream."""

    def __init__(self, design: Design, trace: Trace, controls: Controls, *, correct: bool) -> None:
        self._plan = plan = BurstPlan.of(design)
        self._trace, self._controls, self._seen = trace, controls, 0
        self._finder: Finder = Markers(plan.framing)
        if isinstance(plan.detector, PieceDetectorPlan):
            self._finder = PieceDetector(plan.detector, trace)
        elif plan.detector:
            self._finder = Detector(plan.detector, trace)
        self._release = ReleasePointer(plan.framing.look_back)
        self._framer = Framer(plan.framing, plan.source.antennas)
        self._corrector = None
        if plan.corrector and correct:
            self._corrector = Corrector(plan.corrector, controls, trace)

    def push(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Output:
        self._trace.record(self._plan.input, samples)
        scan = self._scan(samples, markers, hold if self._plan.design.hardware.hold else None)
        self._seen += len(samples)
        outcomes = self._decide(*self._framer.push(samples, scan.candidates))
        return self._output(outcomes, samples, self._release.limit)

    def finish(self) -> Output:
        zeros = IQ.zeros(self._plan.framing.flush, self._plan.source.antennas)
        scan = self._scan(zeros, None, None) if self._seen else Scan()
        outcomes = self._decide(*self._framer.finish(scan.candidates))
        return self._output(outcomes, zeros[:0], self._seen)

    def _scan(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Scan:
        scan = self._finder.push(samples, markers, hold)
        self._release.push(len(samples), scan)
        return scan

    def _decide(self, candidates: list[Candidate], frames: IQ) -> list[Burst]:
        batch = max(_BATCH_SAMPLES // frames.shape[1], 1)
        outcomes = [
            outcome
            for at in range(0, len(candidates), batch)
            for outcome in self._outcomes(candidates[at : at + batch], frames[at : at + batch])
        ]
        for outcome in outcomes:
            barrier = self._release.barriers.popleft()
            if self._corrector and outcome.reason is None:
                self._corrector.load(outcome.start, barrier, outcome.cfo_word)
        return outcomes

    def _outcomes(self, candidates: list[Candidate], frames: IQ) -> Iterator[Burst]:
        plan, design, estimator = self._plan, self._plan.design, self._plan.estimator
        coarse = subcarriers = None
        if plan.detector and plan.detector.coarse and estimator.coarse:
            widening = estimator.coarse.width - plan.detector.coarse.angle.format.width
            coarse = np.array([each.coarse for each in candidates], np.int64) << widening
            repeats = plan.detector.repeats
            cycles = wrapped(coarse / 2**estimator.coarse.width - repeats.rotation, 0.5)
            subcarriers = cycles * estimator.fft_size / repeats.lag
        with self._trace.watch(len(candidates)) as overflows:
            estimate = estimate_frames(design, frames, self._trace, coarse)

        size, frame = estimator.fft_size, estimator.frame
        least = self._controls.min_quality
        least = plan.min_quality if least is None else least
        for n, candidate in enumerate(candidates):
            first, word = candidate.index - plan.framing.lead, int(estimate.cfo_word[n])
            start, reason = first + int(estimate.start[n]), None
            if min(start + frame.extent, first + frame.length) > self._seen:
                reason = PAST_THE_END
            elif estimate.quality[n] < least:
                reason = LOW_QUALITY
            elif estimate.verdict[n]:
                reason = estimator.tests[estimate.verdict[n] - 1]
            cfo = word * estimator.cfo_word.format.lsb * size
            yield Burst(
                start=start,
                cfo_word=word,
                quality=int(estimate.quality[n]),
                overflow=candidate.overflow or bool(overflows[n]),
                cfo=cfo,
                cfo_hz=cfo * design.subcarrier_spacing,
                reason=reason,
                first=first,
                coarse=None if subcarriers is None else float(subcarriers[n]),
                frame=frames[n],
            )

    def _output(self, outcomes: list[Burst], samples: IQ, limit: int) -> Output:
        corrected = Corrected(samples[:0], *np.zeros((3, 0), bool))
        if self._corrector:
            corrected = self._corrector.push(samples, limit)
        return Output(
            **vars(corrected),
            bursts=[each for each in outcomes if each.reason is None],
            rejected=[each for each in outcomes if each.reason is not None],
        )
