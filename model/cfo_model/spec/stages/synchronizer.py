"""What a synchroniser, which is acquisition and tracker, tells the rest of a continuous core.

Positions count baseband samples from the synchroniser's last reset. A restart is a reset.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key

BASEBAND = Format(16, 15)
"""The samples that a synchroniser takes. Their level does not matter."""

TIME_FRACTION = 12
"""Bits after the point in `Update.start` and `Update.drift`."""


@dataclass(frozen=True)
class ContinuousKeys:
    """The keys of `[estimator]` that every continuous kind has."""

    subcarrier_spacing: float | None = key(
        None,
        "In Hz. The baseband rate is this times fft_size, and sample_rate a whole multiple of it. "
        "Without it, the baseband rate is sample_rate.",
        low=1e-3,
    )
    center: float = key(0.0, "Where the signal lies in the input's band, in Hz.")
    search: float = key(8.0, "The offsets searched: ± this many subcarriers.", low=0)
    back_off: int | None = key(
        None, "Baseband samples by which each FFT window opens early.", low=0
    )

    @property
    def backoff(self) -> int | None:
        """The other spelling of `back_off`."""
        return self.back_off


@dataclass(frozen=True, kw_only=True)
class Update:
    """The outcome of one period while locked, or the loss of the lock.

    It depends only on the samples before `index`. An update that reports a loss repeats the
    tracker's prediction in its other fields.
    """

    index: int
    """The sample from which it holds."""
    locked: bool
    start: int
    """The sync symbol's first sample after its prefix, with `TIME_FRACTION` bits of fraction."""
    cfo_word: int
    """Cycles per baseband sample, in the plan's `cfo_word` format."""
    drift: int
    """Samples by which a period is longer than nominal, with `TIME_FRACTION` bits of fraction."""
    quality: int
    cell_id: int = 0
    layout: int = 0
    """An index into the plan's `layouts`: for LTE, the duplex mode."""
    frame_position: int = 0
    """Which of the frame's periods this is."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """One arrangement of the symbols in a period."""

    name: str
    symbols: tuple[int, ...]
    """Each symbol's first sample after its prefix, from the sync symbol's: 0 up to a period."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SynchronizerPlan:
    """The numerics that every synchroniser has. Sizes are in baseband samples."""

    sample_rate: float
    """The baseband rate, in Hz."""
    sample: Format = BASEBAND
    fft_size: int
    prefix: int
    passband: float
    """The down-converter keeps ± this many cycles per sample flat and free of aliases."""
    cfo_range: float
    """In ± subcarriers."""
    period: int
    layouts: tuple[Layout, ...]
    back_off: int
    """An FFT window opens this many samples before a symbol of the layout."""
    cells: int = 0
    """How many cell IDs there are; 0 if the signal has none."""
    cell: int | None = None
    """The design restricts the search to this cell."""
    frame_periods: int = 1
    """How many values `frame_position` has."""
    cfo_word: Format
    max_drift: int
    """The greatest magnitude of `Update.drift`."""
    max_age: int
    """The most samples from an update's `start` to its `index`. It is less than two periods."""

    @property
    def fields(self) -> dict[str, Format]:
        """An update in hardware. `age` is `index` less `start`, with `start`'s fraction."""
        counts = {
            "cell_id": self.cells,
            "layout": len(self.layouts),
            "frame_position": self.frame_periods,
        }
        return {
            "locked": Format.holding(0, 1),
            "age": Format.holding(0, self.max_age << TIME_FRACTION, TIME_FRACTION),
            "cfo_word": self.cfo_word,
            "drift": Format.holding(-self.max_drift, self.max_drift, TIME_FRACTION),
            "quality": QUALITY,
        } | {name: Format.holding(0, count - 1) for name, count in counts.items() if count > 1}

    def clock_ppm(self, drift: int) -> float:
        """The sample-clock error: positive when a period holds more samples than nominal."""
        return 1e6 * drift / (self.period << TIME_FRACTION)


class SynchronizerTiming(Protocol):
    """The timing that every synchroniser has. No bit of an update depends on it."""

    @property
    def clocks_per_sample(self) -> Fraction:
        """Baseband samples that come evenly at this interval never meet backpressure."""

    @property
    def max_stall(self) -> int:
        """The most clocks for which faster samples wait, if updates are taken at once."""
