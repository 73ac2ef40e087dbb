"""The bit-accurate core: samples in; one result a burst, and corrected samples, out.

samples ─┬─► detector, or markers ─► candidates
         ├─► framer ─► estimator ─► bursts
         └─► corrector ─► samples
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.designs import DesignLike, load_design
from cfo_model.fxp import to_samples
from cfo_model.iq import IQ, Flags
from cfo_model.output import LOW_QUALITY, PAST_THE_END, Burst, Output
from cfo_model.spec.errors import InputError
from cfo_model.spec.kinds import view
from cfo_model.stages.candidates import Candidate, Markers, Scan
from cfo_model.stages.corrector import Controls, Corrected, Corrector
from cfo_model.stages.detector import Detector
from cfo_model.stages.framer import Framer
from cfo_model.stages.release import ReleasePointer
from cfo_model.trace import Trace

__all__ = ["Burst", "Controls", "Core", "Output", "run"]

_BATCH_SAMPLES = 1 << 15
"""Frames are estimated about so many samples at a time, which bounds the memory."""

_COMPILED_FROM = 1 << 16
"""A stream whose first chunk is this long repays loading the compiled detector."""


class Core:
    """Takes a stream in chunks of any size. The results do not depend on where they are cut.

    With `correct=False` it gives no samples, and is quicker.
    """

    def __init__(
        self,
        design: DesignLike,
        *,
        trace: Trace | None = None,
        controls: Controls = Controls(),
        correct: bool = True,
    ) -> None:
        self.design = load_design(design)
        self.trace = trace or Trace()
        self._plan, self._controls, self._correct = self.design.plan, controls, correct
        self._estimate = view(self.design.kind, "model").estimate
        self._reset()

    def push(
        self,
        samples: IQ | ArrayLike,
        markers: ArrayLike | None = None,
        hold: ArrayLike | None = None,
    ) -> Output:
        """Take raw `IQ`, an `Fxp`, or complex values within ±1, of shape (n,) or (n, antennas).

        `markers` and `hold` are the input's `start` and `hold` bits, a flag for each sample.
        """
        plan = self._plan
        samples = to_samples(samples, plan.input.format, plan.estimator.antennas)
        marked, held = _flags(markers, len(samples), "markers"), _flags(hold, len(samples), "hold")
        self.trace.record(plan.input, samples)
        scan = self._scan(samples, marked, held if self.design.hardware.hold else None)
        self._seen += len(samples)
        outcomes = self._decide(*self._framer.push(samples, scan.candidates))
        return self._output(outcomes, samples, self._release.limit)

    def finish(self) -> Output:
        """End the stream, as `tlast` does: give all that is left, and reset."""
        zeros = IQ.zeros(self._plan.framing.flush, self._plan.estimator.antennas)
        scan = self._scan(zeros, None, None) if self._seen else Scan()
        outcomes = self._decide(*self._framer.finish(scan.candidates))
        output = self._output(outcomes, zeros[:0], self._seen)
        self._reset()
        return output

    def _reset(self) -> None:
        plan, self._seen = self._plan, 0
        self._detector: Detector | None = None
        self._markers = Markers(plan.framing)
        self._release = ReleasePointer(plan.framing.look_back)
        self._framer = Framer(plan)
        self._corrector = None
        if plan.corrector and self._correct:
            antennas = plan.estimator.antennas
            self._corrector = Corrector(plan.corrector, antennas, self._controls, self.trace)

    def _scan(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Scan:
        if self._plan.detector is None:
            scan = self._markers.push(len(samples), markers, hold)
        else:
            if self._detector is None:
                compiled = len(samples) >= _COMPILED_FROM and not self.trace.recording
                self._detector = Detector(self._plan.detector, self.trace, compiled=compiled)
            scan = self._detector.push(samples[:, 0], hold)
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
        plan, design, estimator = self._plan, self.design, self._plan.estimator
        coarse = None
        if plan.detector and plan.detector.coarse:
            widening = estimator.coarse.width - plan.detector.coarse.angle.format.width
            coarse = np.array([each.coarse for each in candidates], np.int64) << widening
        with self.trace.watch(len(candidates)) as overflows:
            estimate = self._estimate(frames, estimator, self.trace, coarse)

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
                coarse=None if coarse is None else int(coarse[n]) * estimator.coarse.lsb * size,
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


def run(
    design: DesignLike,
    samples: IQ | ArrayLike,
    markers: ArrayLike | None = None,
    hold: ArrayLike | None = None,
    *,
    trace: Trace | None = None,
    controls: Controls = Controls(),
    correct: bool = True,
) -> Output:
    """Put one whole stream through a new `Core`."""
    core = Core(design, trace=trace, controls=controls, correct=correct)
    return Output.join([core.push(samples, markers, hold), core.finish()])


def _flags(values: ArrayLike | None, count: int, name: str) -> Flags | None:
    if values is None:
        return None
    flags = np.asarray(values, bool)
    if flags.shape != (count,):
        raise InputError(f"{name} must hold a flag for each of {count} samples, not {flags.shape}")
    return flags
