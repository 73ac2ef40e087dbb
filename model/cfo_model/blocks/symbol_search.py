"""The search for a known symbol over delay and frequency, by overlap-save."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfo_model.blocks.fft import fft
from cfo_model.blocks.normalize import headroom
from cfo_model.blocks.requantize import requantize
from cfo_model.blocks.share import share
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.symbol_search import SCORE, SymbolSearchPlan
from cfo_model.trace import Trace

LOADING_POINTS = 1 << 22
"""numpy transforms this many points in about the time that the compiled kernel takes to load."""

_BATCH_POINTS = 1 << 16
_points_searched = 0


@dataclass(frozen=True)
class Peak:
    """The best delay and hypothesis of a scan. `delay` counts from the scan's first sample."""

    score: float
    delay: int
    sequence: int
    offset: int


def search_blocks(
    windows: IQ, sequences: Ints, offsets: Ints, plan: SymbolSearchPlan, trace: Trace
) -> tuple[Ints, Ints, Ints]:
    """The score, hypothesis and delay of the peak in each window of two blocks.

    Of equal powers, the earlier hypothesis wins, and then the delay that leaves the FFT first.
    """
    part, whole, hypothesis, delay = block_peaks(windows, sequences, offsets, plan, trace)
    return share(part, whole, SCORE), hypothesis, delay


def block_peaks(
    windows: IQ, sequences: Ints, offsets: Ints, plan: SymbolSearchPlan, trace: Trace
) -> tuple[Ints, Ints, Ints, Ints]:
    """As `search_blocks`, with each score as its numerator and its denominator."""
    shift = headroom(windows, plan.source)[:, None]
    samples = trace.cast(plan.sample, windows.map(lambda part: part << shift))
    bins = fft(samples, plan.fft, trace)[:, plan.fft.order]
    spectrum = bins.map(lambda part: requantize(part, plan.limiter)[0])
    trace.record(plan.spectrum, spectrum)
    first, count = plan.band
    energy = count + np.roll(spectrum.power(), -first, axis=1)[:, :count].sum(axis=1)

    shifted = (np.arange(plan.size) - offsets[:, None]) % plan.size
    replicas = IQ(plan.replicas.re, plan.replicas.im)[sequences[:, None] * plan.size + shifted]
    powers, places = _strongest(spectrum, replicas, plan, trace)
    hypothesis = powers.argmax(axis=1)
    power, place = (each[np.arange(len(each)), hypothesis] for each in (powers, places))
    part, whole = power << max(-plan.energy_shift, 0), energy << max(plan.energy_shift, 0)
    return part, whole, hypothesis, plan.fft.order[2 * place]


def _strongest(
    spectrum: IQ, replicas: IQ, plan: SymbolSearchPlan, trace: Trace
) -> tuple[Ints, Ints]:
    """`numpy_strongest`, until loading the compiled kernel would pay."""
    global _points_searched
    _points_searched += len(spectrum) * replicas.re.size
    if _points_searched > LOADING_POINTS and not trace.recording:
        from cfo_model.blocks import symbol_search_kernel

        if symbol_search_kernel.fits(plan):
            return symbol_search_kernel.strongest(spectrum, replicas, plan)
    return numpy_strongest(spectrum, replicas, plan, trace)


def numpy_strongest(
    spectrum: IQ, replicas: IQ, plan: SymbolSearchPlan, trace: Trace
) -> tuple[Ints, Ints]:
    """The largest power, and its even place in the FFT's output, for each block and hypothesis.

    The even places hold the delays that do not wrap round the window.
    """
    step, powers, places = max(_BATCH_POINTS // replicas.re.size, 1), [], []
    for first in range(0, len(spectrum), step):
        products = trace.cast(plan.product, replicas * spectrum[first : first + step, None].conj())
        power = fft(products, plan.fft, trace)[..., ::2].power()
        powers.append(power.max(axis=-1))
        places.append(power.argmax(axis=-1))
    return np.concatenate(powers), np.concatenate(places)


class SymbolSearch:
    """Scans a stream. With `sequence`, only that one is tried."""

    _join: Any = staticmethod(IQ.concatenate)

    def __init__(self, plan: SymbolSearchPlan, trace: Trace, sequence: int | None = None) -> None:
        self.plan, self._trace = plan, trace
        self._sequences = np.arange(plan.sequences) if sequence is None else np.array([sequence])
        self._hypothesis = (plan.first_offset + plan.max_offset) * len(self._sequences)
        self._count = 0
        self._enabled: deque[bool] = deque()
        self._parts: list[IQ] = []
        """The samples from the first of the scan that is reported next."""
        self.due = plan.scan + plan.latency
        """The count of samples at which that scan is reported."""

    def push(self, samples: Any, enable: bool = True) -> list[Peak]:
        """The peak of each scan that is due. A scan runs if `enable` is set at its first sample."""
        scan, end = self.plan.scan, self._count + len(samples)
        self._enabled += [enable] * (-(-end // scan) + -self._count // scan)
        self._parts.append(samples)
        self._count, peaks = end, []
        while self._count >= self.due:
            held = self._join(self._parts)
            if self._enabled.popleft():
                peaks.append(self._scan(held[: scan + self.plan.length], *self.hypotheses()))
                self._hypothesis += self.plan.hypotheses
            self._parts, self.due = [held[scan:]], self.due + scan
        return peaks

    def hypotheses(self) -> tuple[Ints, Ints]:
        """The sequences and the offsets that the next scan tries."""
        plan, tried = self.plan, self._hypothesis + np.arange(self.plan.hypotheses)
        offsets, sequences = np.divmod(tried, len(self._sequences))
        return self._sequences[sequences], offsets % (2 * plan.max_offset + 1) - plan.max_offset

    def _scan(self, samples: IQ, sequences: Ints, offsets: Ints) -> Peak:
        plan = self.plan
        blocks = samples.reshape(-1, plan.length)
        windows = IQ.concatenate([blocks[:-1], blocks[1:]], axis=1)
        inner = self._trace.unrecorded()
        scores, hypotheses, delays = search_blocks(windows, sequences, offsets, plan, inner)
        block = int(scores.argmax())
        self._trace.record(plan.score, scores[block])
        return Peak(
            score=int(scores[block]),
            delay=block * plan.length + int(delays[block]),
            sequence=int(sequences[hypotheses[block]]),
            offset=int(offsets[hypotheses[block]]),
        )
