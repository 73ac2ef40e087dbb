"""The timing of `continual-pilots`: the proof that a measurement is read before its update."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from cfo_model.spec.errors import InputError
from cfo_model.spec.timing.sync_symbol import TRACKER_CLOCKS

if TYPE_CHECKING:
    from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan

SAMPLE_CLOCKS = 5
"""The most clocks that the control spends between two samples, which is at an update."""
PIPELINE_CLOCKS = 100
"""The most clocks that either search spends in pipelines, beside the FFT's."""


@dataclass(frozen=True, kw_only=True)
class ContinualPilotsTiming:
    """A `SynchronizerTiming`."""

    clocks_per_sample: Fraction
    max_stall: int
    """The most clocks from a measurement's last sample to its update."""


def timing(plan: "ContinualPilotsPlan", clocks: Fraction) -> ContinualPilotsTiming:
    """The two searches run side by side, and then the tracker."""
    prefixes, pilots = plan.prefixes, plan.pilots
    scan = 2 * (prefixes.blocks + 2 * prefixes.window)
    search = pilots.fft.latency + pilots.fft.size + len(pilots.shifts) * len(pilots.pilots)
    work = max(scan, search) + PIPELINE_CLOCKS + TRACKER_CLOCKS
    least = max(Fraction(work, plan.delay), Fraction(SAMPLE_CLOCKS))
    if clocks < least:
        advice = " or estimator.pause, or lower estimator.search" * (least > SAMPLE_CLOCKS)
        raise InputError(
            f"this design needs a clock of {math.ceil(least) * plan.sample_rate / 1e6:g} MHz, not "
            f"{float(clocks) * plan.sample_rate / 1e6:g}; raise hardware.clock_hz{advice}"
        )
    return ContinualPilotsTiming(clocks_per_sample=clocks, max_stall=work)
