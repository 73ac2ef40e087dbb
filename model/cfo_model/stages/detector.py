"""The detector: DC block, moving correlation, metric, peak, and the coarse offset."""

import numpy as np

from cfo_model.blocks.cordic import angle
from cfo_model.blocks.dc_block import DcBlock
from cfo_model.blocks.delay import DelayLine
from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.moving_sum import MovingSum
from cfo_model.blocks.signed_sum import SignedSum
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.stages.detector import THRESHOLD_BITS, DetectorPlan
from cfo_model.stages.candidates import Candidate, Scan
from cfo_model.stages.peaks import Peaks
from cfo_model.trace import Trace

COMPILED_FROM = 1 << 16
"""A stream whose first chunk is this long repays loading the compiled kernel."""


class Detector:
    """Declares a candidate `spacing - 1` samples after each peak of the metric above zero.

    The earliest of equal peaks wins. A held sample begins no peak, though one that is pending
    still ripens.
    """

    def __init__(self, plan: DetectorPlan, trace: Trace) -> None:
        self._plan, self._trace, self._seen = plan, trace, 0
        self._search = PeakSearch(plan, trace).push

    def push(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Scan:
        may_compile = not (self._seen or self._trace.recording or self._plan.repeats.signs)
        if may_compile and len(samples) >= COMPILED_FROM:
            from cfo_model.stages.detector_kernel import CompiledPeakSearch

            self._search = CompiledPeakSearch(self._plan, self._trace).push
        peaks, first = self._search(samples, hold), self._seen
        self._seen += len(samples)
        coarse = np.zeros(len(peaks.offsets), np.int64)
        with self._trace.watch(len(coarse)) as overflows:
            if self._plan.coarse and len(coarse):
                correlations = IQ(*np.array(peaks.correlations, np.int64).T)
                coarse = angle(correlations, self._plan.coarse, self._trace)
        overflows |= np.array(peaks.overflows, bool)
        found = zip(peaks.offsets, coarse.tolist(), overflows.tolist(), strict=True)
        return Scan([Candidate(first + at, word, flag) for at, word, flag in found], peaks.rests)


class Metric:
    """P, 2Φ and |P| - threshold·Φ for each row of samples, of shape (n, antennas)."""

    def __init__(self, plan: DetectorPlan, trace: Trace) -> None:
        self._plan, self._trace, repeats = plan, trace, plan.repeats
        self._antennas = [(DcBlock(each, trace), DelayLine(repeats.lag)) for each in plan.dc_blocks]
        self._sums: list[MovingSum | SignedSum] = [MovingSum(repeats.window)]
        if repeats.signs:
            signs = np.array([(sign, sign, 1) for sign in repeats.signs])
            self._sums.append(SignedSum(signs, repeats.stride))
        elif repeats.symbols > 1:
            self._sums.append(MovingSum(repeats.symbols, repeats.stride))

    def push(self, samples: IQ) -> tuple[IQ, Ints, Ints]:
        plan, trace = self._plan, self._trace
        sums = np.zeros((len(samples), 3), np.int64)
        for antenna, (dc_block, lag) in enumerate(self._antennas):
            new = dc_block.push(samples[:, antenna])
            old = IQ(*lag.push(np.column_stack([new.re, new.im])).T)
            product = new * old.conj()
            sums += np.column_stack([product.re, product.im, new.power() + old.power()])
        for moving_sum in self._sums:
            sums = moving_sum.push(sums)
        sums = sums >> plan.dropped
        correlation = trace.cast(plan.correlation, IQ(sums[:, 0], sums[:, 1]))
        energy = trace.cast(plan.energy, sums[:, 2])
        level = energy * plan.threshold >> (THRESHOLD_BITS + 1)
        return correlation, energy, trace.cast(plan.metric, magnitude(correlation) - level)


class PeakSearch:
    """Follows the metric's best value so far, and settles it when it is old enough."""

    def __init__(self, plan: DetectorPlan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self._metric = Metric(plan, trace)
        self._best, self._correlation, self._due = 0, (0, 0), -1
        self._overflow = False

    def push(self, samples: IQ, hold: Flags | None) -> Peaks:
        with self._trace.watch(len(samples)) as overflows:
            correlation, energy, metric = self._metric.push(samples)
        eligible = (metric > 0) & (energy >= self._plan.floor)
        if hold is not None:
            eligible &= ~hold

        peaks, wait = Peaks(), self._plan.spacing - 1
        pending = np.zeros(len(samples), bool)
        pending[: max(self._due, 0)] = True
        for at in np.flatnonzero(eligible).tolist():
            self._settle(at, peaks)
            if metric[at] > self._best:
                self._best, self._due = int(metric[at]), at + wait
                self._correlation = int(correlation.re[at]), int(correlation.im[at])
                pending[at : self._due] = True
        self._settle(len(samples), peaks)
        self._due -= len(samples)

        *settled, open_part = np.split(overflows, [at + 1 for at in peaks.offsets])
        for part in settled:
            peaks.overflows.append(self._overflow or bool(part.any()))
            self._overflow = False
        self._overflow |= bool(open_part.any())
        peaks.rests = None if hold is None else hold & ~pending
        return peaks

    def _settle(self, before: int, peaks: Peaks) -> None:
        if self._best and self._due < before:
            peaks.offsets.append(self._due)
            peaks.correlations.append(self._correlation)
            self._best = 0
