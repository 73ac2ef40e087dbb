"""The plan of the decimator: a polyphase FIR filter for any whole factor."""

import math
from dataclasses import dataclass

import numpy as np

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner, Rom

REJECTION_DB = 50
"""How far down the filter puts what would alias into the band."""
WIDEST_BAND = 0.405
"""The widest band, in cycles per output sample, that 16 taps per phase protect."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DecimatorPlan:
    """One `output` for every `factor` samples of `source`, with no group delay.

    Output m is Σ taps[k]·x[(m - look_ahead)·factor + k], and x is zero before the stream.
    """

    source: Format
    factor: int
    taps: Rom
    output: Node

    @property
    def per_phase(self) -> int:
        """The outputs to which each sample contributes."""
        return len(self.taps.re) // self.factor

    @property
    def look_ahead(self) -> int:
        """Output m is complete once sample (m + `look_ahead`)·factor - 1 has arrived."""
        return self.per_phase // 2


def plan_decimator(
    planner: Planner, source: Node, factor: int, band: float, output: Format
) -> DecimatorPlan:
    """Keep ±`band` cycles per output sample at unit gain and free of aliases.

    The filter is a sinc under a Kaiser window, so white noise stays nearly white.
    """
    transition = 1 - 2 * min(band, WIDEST_BAND)
    per_phase = 2 * math.ceil((REJECTION_DB - 7.95) / (14.36 * transition) / 2)
    length, scale = per_phase * factor, (factor - 1).bit_length()
    window = np.kaiser(length + 1, 0.1102 * (REJECTION_DB - 8.7))[:-1]
    response = np.sinc(np.arange(length) / factor - per_phase / 2) * window
    taps = planner.rom(
        "taps", response / response.sum(), Format(12, 10 + scale), doc="The decimator's filter."
    )
    peak = max(int(np.abs(taps.re).sum()) * source.peak, 1)
    decimated = planner.word(
        "decimated",
        Format.holding(-peak, peak, source.format.fraction + taps.node.format.fraction),
        output,
        bounds=(-peak, peak),
        complex=True,
        doc="The filtered samples, at the lower rate.",
    )
    return DecimatorPlan(source=source.format, factor=factor, taps=taps, output=decimated)
