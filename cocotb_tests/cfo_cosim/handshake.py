"""When words are offered and taken. Results must depend on none of this."""

from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Flags
from cfo_model.spec.chain import Plan
from cfo_model.spec.ports import Stream

_SPELL = 200
"""The source and the sink of a core change their habits after so many samples."""


def waits(rng: np.random.Generator, count: int, share: ArrayLike, longest: int = 16) -> list[int]:
    """Clocks to wait before each of `count` words: none, or for a `share` of them up to `longest`.

    Lengths are even on a logarithmic scale, so single clocks and long pauses both occur.
    """
    lengths = ((longest + 1) ** rng.random(count)).astype(int)
    return (lengths * (rng.random(count) < np.asarray(share))).tolist()


def core_gaps(
    rng: np.random.Generator, plan: Plan, last: Flags, *, steady: bool, interval: int | None
) -> list[int]:
    """Spells at the design's rate, as fast as the core will go, and with random gaps.

    A core without `tready` gets no more than it can take, and a rest after each `tlast`.
    """
    timing, count = plan.timing, len(last)
    rate = np.full(count, (interval or ceil(timing.clocks_per_sample)) - 1)
    if plan.design.hardware.ports == "valid":
        rate[:] = (interval or timing.safe_interval) - 1
        rate[1:] += last[:-1] * timing.flush
    elif not steady:
        rate *= _spells(rng, count, [0, 0, 1])
    return (
        rate + (0 if steady else np.array(waits(rng, count, _spells(rng, count, [0, 0, 0.3]))))
    ).tolist()


def core_stalls(rng: np.random.Generator, plan: Plan, sink: Stream, count: int) -> list[int]:
    """Each output stalls once for so long that every buffer fills.

    Half of the lone results wait, and samples meet no, few and many stalls in alternation.
    """
    if not sink.has_last:
        return [plan.timing.fill, *waits(rng, count, 0.5, plan.timing.flush)][:count]
    stalls = waits(rng, count, _spells(rng, count, [0, 0.05, 0.5]), longest=8)
    if stalls:
        stalls[rng.integers(count // 2 + 1)] = plan.timing.fill
    return stalls


def _spells(rng: np.random.Generator, count: int, habits: list[float]) -> np.ndarray:
    return rng.choice(habits, count // _SPELL + 1).repeat(_SPELL)[:count]
