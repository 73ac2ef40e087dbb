"""The plan of the search for pilots that every symbol repeats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cfo_model.spec.blocks.fft import SIZES, FftPlan, plan_fft
from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.prefix_timing import SAMPLE_CLOCKS
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner

UNIT = 7
COSINES = (UNIT, 5, 0, -5, -UNIT, -5, 0, 5)
"""Of each multiple of 45°. The sine is two entries earlier."""

_GROUP_SPREAD = 2.1
"""The most radians by which a clock error turns a group's pilots apart in one symbol."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PilotMatchPlan:
    """Derotates and transforms `symbols` symbols, and sums each bin's phase steps as phasors.

    A shift's score is that sum over the shifted pilots, as a magnitude for each of the `groups`.
    An FFT that is longer than the symbol takes each sample several times.
    """

    size: int
    length: int
    """Samples from one window to the next."""
    symbols: int
    groups: tuple[tuple[int, ...], ...]
    max_shift: int
    mixer: MixerPlan
    fft: FftPlan
    score: Node

    @property
    def pilots(self) -> tuple[int, ...]:
        return sum(self.groups, ())

    @property
    def steps(self) -> int:
        """The phase steps in a score. Each adds up to `UNIT`."""
        return len(self.pilots) * (self.symbols - 1)

    @property
    def shifts(self) -> range:
        return range(-self.max_shift, self.max_shift + 1)

    @property
    def dither(self) -> tuple[int, ...]:
        """Point m of symbol l is sample (m·size + dither[l mod 8]) / fft.size, rounded down.

        Repeating samples makes images of the pilots. With this their phase steps cancel.
        """
        return tuple(symbol * (symbol + 1) // 2 % 4 * self.size // 4 for symbol in range(8))

    @property
    def bin_sum(self) -> Format:
        return Format.holding(-UNIT * (self.symbols - 1), UNIT * (self.symbols - 1))

    def noise_score(self, probability: float) -> float:
        """Noise exceeds this share of a perfect score at one shift with at most `probability`."""
        from scipy.special import gammainccinv

        return math.sqrt(gammainccinv(len(self.groups), probability) / self.steps)

    def worst_alias(self) -> tuple[int, int]:
        """The most pilots that two of the shifts have in common, and how far apart those are."""
        distances = np.subtract.outer(self.pilots, self.pilots).ravel() % self.fft.size
        counts = np.bincount(distances, minlength=self.fft.size)[: 2 * self.max_shift + 1]
        counts[0] = 0
        return int(counts.max()), int(counts.argmax())


def plan_pilot_match(
    planner: Planner,
    source: Format,
    cfo_word: Format,
    pilots: Sequence[int],
    *,
    size: int,
    length: int,
    symbols: int,
    max_shift: int,
    max_clock_error: float,
) -> PilotMatchPlan:
    """`max_clock_error` is a share of the sample rate. It decides how the pilots are grouped."""
    mixer = plan_mixer(planner, source, cfo_word, table_bits=7, table_width=8, clocks=SAMPLE_CLOCKS)
    points = size if size in SIZES else min(2 << size.bit_length(), SIZES[-1])
    fft = plan_fft(planner.scope("fft"), mixer.output, points, twiddle_width=10)
    low, span = min(pilots), max(pilots) - min(pilots) + 1
    count = math.ceil(math.tau * max_clock_error * span * length / size / _GROUP_SPREAD)
    groups = (
        tuple(pilot for pilot in sorted(pilots) if (pilot - low) * count // span == group)
        for group in range(count)
    )
    most = (UNIT + 1) * len(pilots) * (symbols - 1)
    return PilotMatchPlan(
        size=size,
        length=length,
        symbols=symbols,
        groups=tuple(filter(None, groups)),
        max_shift=max_shift,
        mixer=mixer,
        fft=fft,
        score=planner.exact(
            "score", Format.holding(0, most), doc="How well the pilots repeat, in each period."
        ),
    )
