"""A continuous core in float: an ideal down-converter, and the kind's float synchroniser."""

from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.stages.synchronizer import TIME_FRACTION

_HALF_LENGTH = 16
"""Of the low-pass filter, in baseband samples."""


@dataclass(frozen=True, kw_only=True)
class FloatTrack:
    """One period while locked. Positions count input samples, and `cfo` is in subcarriers."""

    start: float
    decided: int
    cfo: float
    clock_ppm: float
    cell_id: int
    duplex: str
    acquired: bool


class FloatDownConverter:
    """Gives baseband sample m, which lies at input sample m·factor, once its filter is full."""

    def __init__(self, design: Design) -> None:
        from scipy.signal import firwin

        plan = ContinuousPlan.of(design)
        self._factor, self._center = (
            plan.factor,
            design.estimator.center / design.signal.sample_rate,
        )
        self._pole = 1 - 0.5**plan.down_converter.dc_block.shift
        half = _HALF_LENGTH * plan.factor * (plan.factor > 1)
        self._taps = firwin(2 * half + 1, 1 / plan.factor, window=("kaiser", 8)) if half else None
        self._state, self._held, self._taken = np.zeros(1, complex), np.zeros(half, complex), 0

    def push(self, samples: Complexes) -> Complexes:
        """Samples are of one dimension, with full scale at ±1."""
        from scipy.signal import lfilter, upfirdn

        if not len(samples):
            return samples
        samples, self._state = lfilter([1, -1], [1, -self._pole], samples, zi=self._state)
        if self._center:
            cycles = self._center * (self._taken + np.arange(len(samples)))
            samples = samples * np.exp(-2j * np.pi * cycles)
        self._taken += len(samples)
        if self._taps is None:
            return samples
        line = np.concatenate([self._held, samples])
        count = max((len(line) - len(self._taps)) // self._factor + 1, 0)
        self._held = line[count * self._factor :]
        return upfirdn(self._taps, line, down=self._factor)[2 * _HALF_LENGTH :][:count]


class FloatCore:
    """Takes a stream in chunks, and gives the results. It corrects no samples."""

    def __init__(self, design: Design) -> None:
        self._plan = plan = ContinuousPlan.of(design)
        self._down_converter, self._locked = FloatDownConverter(design), False
        kind = find_module(__package__, design.kind)
        self._synchronizer = kind.Synchronizer(plan.synchronizer, plan.synchronizer.cell)

    def push(self, samples: Complexes) -> list[FloatTrack]:
        """Samples are shaped (n,) or (n, 1)."""
        baseband, factor, tracks = self._plan.synchronizer, self._plan.factor, []
        for update in self._synchronizer.push(self._down_converter.push(np.ravel(samples))):
            track = FloatTrack(
                start=update.start * factor / (1 << TIME_FRACTION),
                decided=update.index * factor,
                cfo=update.cfo_word * baseband.cfo_word.lsb * baseband.fft_size,
                clock_ppm=baseband.clock_ppm(update.drift),
                cell_id=update.cell_id,
                duplex=baseband.layouts[update.layout].name,
                acquired=not self._locked,
            )
            tracks += [track] * update.locked
            self._locked = update.locked
        return tracks
