"""When words are offered and taken. Results must depend on none of this."""

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Flags
from cfo_model.spec.plan import Plan
from cfo_model.spec.ports import fill_clocks, flush_clocks, safe_interval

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
    hardware, count = plan.design.hardware, len(last)
    rate = np.full(count, (interval or hardware.clocks_per_sample) - 1)
    if hardware.ports == "valid":
        rate[:] = (interval or safe_interval(plan.design)) - 1
        rate[1:] += last[:-1] * flush_clocks(plan.design)
    elif not steady:
        rate *= _spells(rng, count, [0, 0, 1])
    return (
        rate + (0 if steady else np.array(waits(rng, count, _spells(rng, count, [0, 0, 0.3]))))
    ).tolist()


def sample_stalls(rng: np.random.Generator, plan: Plan, count: int) -> list[int]:
    """Spells with no, few and many stalls; and one stall so long that it fills every buffer."""
    stalls = waits(rng, count, _spells(rng, count, [0, 0.05, 0.5]), longest=8)
    stalls[rng.integers(count // 2 + 1)] = fill_clocks(plan.design)
    return stalls


def result_stalls(rng: np.random.Generator, plan: Plan, count: int) -> list[int]:
    """Half of the results wait, the first so long that later ones back up behind it."""
    return [fill_clocks(plan.design), *waits(rng, count, 0.5, plan.framing.latency)][:count]


def _spells(rng: np.random.Generator, count: int, habits: list[float]) -> np.ndarray:
    return rng.choice(habits, count // _SPELL + 1).repeat(_SPELL)[:count]
