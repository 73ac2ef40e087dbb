"""The timing of `sync-symbol`: the lanes that meet the rate, and the proof that they do."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from cfo_model.spec.blocks.symbol_match import PATHS, SymbolMatchPlan
from cfo_model.spec.blocks.symbol_search import SymbolSearchPlan
from cfo_model.spec.errors import InputError

if TYPE_CHECKING:
    from cfo_model.spec.kinds.sync_symbol import SyncSymbolPlan

MAX_LANES = 16
CODE_LANES = (1, 2, 4, 8, 16)

SAMPLE_CLOCKS = 12
"""The most clocks that the control spends between two samples."""
SPECTRUM_CLOCKS = 6
"""The most registers round a forward transform, beside the product's and the FFT's own."""
STEP_CLOCKS = 24
"""The most clocks that a step of the matcher takes beyond its products."""
TRACKER_CLOCKS = 450
"""The most clocks from a measurement to the tracker's estimates."""


@dataclass(frozen=True, kw_only=True)
class SyncSymbolTiming:
    """A `SynchronizerTiming`."""

    clocks_per_sample: Fraction
    search_lanes: int
    """Each is an FFT that tries one hypothesis at a time."""
    code_lanes: int
    """Codes that are correlated side by side."""
    max_stall: int
    """The most clocks from a full snapshot to its update, or from a scan's end to its peak."""


def timing(plan: "SyncSymbolPlan", clocks: Fraction) -> SyncSymbolTiming:
    """The fewest lanes for a sample every `clocks` clocks."""
    samples, search = plan.delay - plan.lateness - 1, plan.search
    least = max(
        Fraction(max(SAMPLE_CLOCKS, least_search_clocks(search))),
        Fraction(match_clocks(plan.match, CODE_LANES[-1]), max(samples, 1)),
    )
    if clocks < least:
        raise InputError(
            f"this design needs a clock of {math.ceil(least) * plan.sample_rate / 1e6:g} MHz, not "
            f"{float(clocks) * plan.sample_rate / 1e6:g}; raise hardware.clock_hz or "
            "estimator.delay, or lower estimator.alternatives or estimator.hypotheses"
        )
    lanes = next(n for n in CODE_LANES if match_clocks(plan.match, n) <= samples * clocks)
    return SyncSymbolTiming(
        clocks_per_sample=clocks,
        search_lanes=-(-search.hypotheses // (clocks // 2 - 1)),
        code_lanes=lanes,
        max_stall=max(match_clocks(plan.match, lanes), math.ceil(search.latency * clocks)),
    )


def spectrum_slots(plan: SymbolSearchPlan) -> int:
    """Slots from the start of a forward transform until its spectrum can be read.

    A *slot* is the time of one transform: a clock for each point.
    """
    return 1 + -(-(plan.fft.latency + plan.multiply.latency + SPECTRUM_CLOCKS) // plan.size)


def search_clocks(plan: SymbolSearchPlan, lanes: int) -> int:
    """The fewest clocks per sample that so many lanes can keep up with.

    A block takes a slot for its forward transform and one for each round of hypotheses. Those
    wait for the spectrum, so each of the two spectrum buffers must be free in time.
    """
    return 2 * max(-(-plan.hypotheses // lanes) + 1, spectrum_slots(plan) + 3)


def least_search_clocks(plan: SymbolSearchPlan) -> int:
    """The same with the most lanes."""
    return search_clocks(plan, min(MAX_LANES, plan.length // 2))


def match_clocks(plan: SymbolMatchPlan, lanes: int) -> int:
    """The longest job: to identify a peak, or to test a tentative cell against its rivals."""
    size, carriers, taps = plan.size, plan.carriers, 2 * PATHS + 1

    def steps(*products: int) -> int:
        return sum(products) + len(products) * (STEP_CLOCKS + 2 * lanes)

    test = steps(size, plan.delays * size, size, 0)
    measure = test + steps(taps * size // 2, taps * size // 2, 2 * taps) + TRACKER_CLOCKS
    level = steps(plan.span, 4 * max(map(len, plan.alternatives)))
    measure += level
    if not plan.codes:
        return level + plan.tests * test + measure
    codes = -(-plan.codes.chips[0, ..., 0].size // lanes) * carriers
    channel, layout = steps(carriers * taps), steps(carriers * size, carriers, carriers, codes, 0)
    test += channel + len(plan.codes.distances) * layout
    measure += channel + layout + steps(size * carriers, taps * size, taps, taps * size, 0)
    rivals = len(plan.alternatives) * test + measure
    return level + max(plan.tests * test, rivals) + measure
