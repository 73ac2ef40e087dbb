"""What the bit-accurate core gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import floor
from typing import Any

import numpy as np

from cfo_model.iq import IQ, Flags
from cfo_model.stages.corrector import Corrected

LOW_QUALITY = "the quality is below framing.min_quality"
PAST_THE_END = "the training reaches past the end"

_NO_FRAME = IQ.zeros(0, 1)


@dataclass(frozen=True, kw_only=True)
class Burst:
    """One candidate's outcome. The RTL's result has `start`, `cfo_word`, `quality`, `overflow`."""

    start: int
    """The index of the burst's first sample. It is negative if the stream began after it."""
    cfo_word: int
    """Raw cycles per sample."""
    quality: int
    """In 256ths."""
    overflow: bool
    cfo: float
    """In subcarriers."""
    cfo_hz: float
    reason: str | None = None
    """The test that rejected the candidate; None for a burst."""
    first: int = 0
    """The index of the frame's first sample."""
    coarse: float | None = None
    """The detector's estimate in subcarriers, if the estimator took it."""
    frame: IQ = field(default=_NO_FRAME, compare=False, repr=False)
    """The samples that the estimator read, of shape (length, antennas)."""

    @property
    def ifo(self) -> int:
        """The nearest whole number of subcarriers; a half rounds up."""
        return floor(self.cfo + 0.5)

    @property
    def ffo(self) -> float:
        """The rest of the offset."""
        return self.cfo - self.ifo


@dataclass(frozen=True, kw_only=True)
class Track(Burst):
    """A continuous core's result for one period. It has no frame, and `cfo` is from `center`."""

    acquired: bool
    """Whether it is the first of a lock."""
    cell_id: int
    layout: int
    duplex: str
    """The name of `layout`: FDD or TDD for LTE, and otherwise empty."""
    frame_position: int
    clock_error: int
    """The raw field behind `clock_ppm`."""
    clock_ppm: float
    """Positive when a period holds more samples than nominal."""
    decided: int
    """About the input sample at which the result leaves."""


@dataclass(frozen=True, eq=False)
class Output(Corrected):
    """The bursts that were decided, and the corrected samples that were released, with flags."""

    bursts: list[Any]
    """Each is a `Burst`, or from a continuous core a `Track`."""
    rejected: list[Burst]
    lock_marks: Flags = field(default_factory=lambda: np.zeros(0, bool))
    """From a continuous core: whether each sample was corrected by a tracked offset."""
    losses: list[int] = field(default_factory=list)
    """From a continuous core: the input samples at which a lock was lost."""

    @classmethod
    def join(cls, parts: Sequence["Output"]) -> "Output":
        """One output from those of successive chunks."""

        def flags(name: str) -> Flags:
            return np.concatenate([getattr(part, name) for part in parts])

        return cls(
            samples=IQ.concatenate([part.samples for part in parts]),
            start_marks=flags("start_marks"),
            window_marks=flags("window_marks"),
            overflow_marks=flags("overflow_marks"),
            bursts=[burst for part in parts for burst in part.bursts],
            rejected=[burst for part in parts for burst in part.rejected],
            lock_marks=flags("lock_marks"),
            losses=[index for part in parts for index in part.losses],
        )
