"""What the plan of every kind of estimator tells the stages round it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.errors import counted
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node

QUALITY = Format(8, 8, signed=False)
"""The share of a frame that looks like the training, from 0 to 255/256."""


@dataclass(frozen=True, kw_only=True)
class Frame:
    """The samples that an estimator reads.

    A burst's *start* is where its training begins, after any prefix. The frame nominally opens
    `offset` samples after it. The estimator reports the start counted from the frame's first
    sample: a value from `starts[0]` to `starts[1]`, which is always `-offset` if it finds no
    timing. A burst is dropped unless the stream holds `extent` samples from its start on.
    """

    length: int
    offset: int = 0
    starts: tuple[int, int] = (0, 0)
    extent: int

    @property
    def opening(self) -> str:
        """Where the frame opens, in words."""
        side = "after" if self.offset > 0 else "before"
        if not self.offset:
            return "after any prefix"
        return f"{counted(abs(self.offset), 'sample')} {side} a burst's start"


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How the hardware takes a frame, and how long it may take.

    The framer sends each (first, count) of `reads` in turn, so an estimator that needs several
    passes needs no memory for them. The times run from the clock that takes a frame's first
    sample, with samples always on offer and results always taken: `interval` until it can take
    the next frame's first, `latency` until the estimate is out, and `reading` until it has taken
    the last. All are upper bounds. A `reading` shorter than `interval` makes the ring smaller.
    """

    reads: tuple[tuple[int, int], ...]
    interval: int
    latency: int
    reading: int | None = None


@dataclass(frozen=True, kw_only=True)
class Repeats:
    """What a detector can find in the training: `window` products of samples `lag` apart.

    The products of `symbols` symbols, `stride` apart, are added. The sum peaks on the sample
    `peak` after the burst's start.
    """

    lag: int
    window: int
    peak: int
    symbols: int = 1
    stride: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Burst:
    """What the transmitter sends, at unit power: prefix, training and all.

    `samples[origin]` is the burst's start. A receiver's first FFT window opens `window` samples
    after the start.
    """

    samples: NDArray[np.complex128]
    origin: int = 0
    window: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatorPlan:
    """The part of a plan that every kind has, the float-only ones too."""

    fft_size: int
    frame: Frame
    burst: Burst
    cfo_range: float
    """The estimator reads offsets within ± this many subcarriers."""
    resolution: float = 0.0
    """1.0 if it reports whole subcarriers only; 0.0 if it reports the fraction too."""
    floors: bool = False
    """Whether its integer stage finds the offset rounded down, and not to nearest."""
    repeats: Repeats | None = None
    tests: tuple[str, ...] = ()
    """Why an estimate may be rejected. A verdict of 0 accepts, and n names `tests[n - 1]`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class HardwarePlan(EstimatorPlan):
    """The part of a plan that every kind with a model and RTL has."""

    sample: Format
    antennas: int = 1
    cfo_word: Node
    """An angle node at the path `cfo_word`: cycles per sample, in `Format.angle(width)`."""
    schedule: Schedule
    coarse: Format | None = None
    """The format, in cycles per sample, of the detector's estimate if this estimator takes it."""

    @property
    def start_format(self) -> Format:
        """The signed format of the start that the estimator reports."""
        low, high = self.frame.starts
        return Format.holding(min(low, -1), high)
