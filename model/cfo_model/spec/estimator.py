"""What the plan of every kind of estimator tells the stages round it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.errors import InputError, counted
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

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
    `peak` after the burst's start. If there are `signs`, each symbol's products have one. With
    no offset, the sum's angle is `rotation` cycles.
    """

    lag: int
    window: int
    peak: int
    symbols: int = 1
    stride: int = 0
    signs: tuple[int, ...] = ()
    rotation: float = 0.0
    combine: bool = False
    """The default of `detector.combine`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece:
    """What a detector can find where nothing repeats: `samples`, `at` after the burst's start."""

    samples: NDArray[np.complex128]
    at: int
    max_cfo: float
    """In cycles per sample."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Burst:
    """What the transmitter sends, at unit power: prefix, training and all.

    `samples[origin]` is the burst's start. A receiver's first FFT window opens `window` samples
    after the start.
    """

    samples: NDArray[np.complex128]
    origin: int = 0
    window: int = 0
    symbol_at: int = 0
    """The FFT window of a known symbol opens this many samples after the start."""


@dataclass(frozen=True, eq=False)
class KnownSymbol:
    """The symbol that an estimator searches for, and the part of its ambiguity surface searched."""

    samples: NDArray[np.complex128]
    delays: int | None = None
    """None where it searches no delays."""
    taps: int = 1
    """The delays whose power is added."""
    step: int = 1
    """The offsets that it tries are multiples of this many subcarriers."""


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
    piece: Piece | None = None
    tests: tuple[str, ...] = ()
    """Why an estimate may be rejected. A verdict of 0 accepts, and n names `tests[n - 1]`."""
    users: int = 1
    """Transmitters that send at once, each with its own offset."""
    known_symbol: KnownSymbol | None = None
    """None unless it searches the ambiguity surface of a symbol."""
    reads_data: bool = False
    """Whether it reads data symbols, and so has no training."""
    derived_keys: Mapping[str, int] = field(default_factory=dict)
    """The values that the plan chose for keys of `[estimator]` that a study may vary."""

    @property
    def is_detectable(self) -> bool:
        return bool(self.repeats or self.piece)

    @classmethod
    def of(cls, design: "Design") -> Self:
        """A design's estimator, for code that serves this class of plan alone."""
        plan = design.estimator_plan
        if not isinstance(plan, cls):
            raise InputError(f"this does not work with the {design.kind} estimator")
        return plan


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
