"""How two runs on the same samples differ: lost bursts and locks, and moved offsets."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.estimate import wrapped
from cfo_model.spec.design import Design
from cfo_tools.studies.tally import Ratio
from cfo_tools.studies.trials import cfo_range

FAILURE = 0.5
"""An estimate that is wrong by this many subcarriers has failed."""

BLOCKS = 6
"""A tracker's results are correlated, so their intervals come from so many stretches of time."""


def difference(design: Design, these: Sequence[Any], those: Sequence[Any]) -> dict[str, Any]:
    """What `these` results lose, add and move, against `those`.

    `wrong` counts those that move by half a subcarrier, and `rms_hz` is of the others. `changed`
    is how many have no such near match. A lock that only comes later loses nothing.
    """
    pairs = matched(design, these, those)
    moved = wrapped(np.array([ours.cfo - theirs.cfo for ours, theirs in pairs]), cfo_range(design))
    squares = np.square(moved[np.abs(moved) < FAILURE] * design.subcarrier_spacing)
    is_tracked = design.chain == "continuous"
    rms = math.sqrt(np.mean(squares)) if len(squares) else 0.0
    margin = margin_of(squares, np.ones(len(squares)), correlated=is_tracked)
    margin = margin and margin / rms / 2
    lost, lost_locks = _missing(those, {id(theirs) for _, theirs in pairs}, is_tracked)
    row = {
        "rms_hz": rms,
        "rms_hz_ci": None if margin is None else [max(rms - margin, 0.0), rms + margin],
        "changed": max(len(these), len(those)) - len(squares),
        "lost": lost,
        "added": _missing(these, {id(ours) for ours, _ in pairs}, is_tracked)[0],
        "wrong": len(pairs) - len(squares),
    }
    return row | ({"lost_locks": lost_locks} if is_tracked else {})


def matched(design: Design, these: Sequence[Any], those: Sequence[Any]) -> list[tuple[Any, Any]]:
    """Each of `these` with the nearest of `those`, if that starts within about a symbol."""
    size, near = round(design.signal.sample_rate / design.subcarrier_spacing), defaultdict(list)
    for result in those:
        near[result.start // size].append(result)
    pairs = []
    for result in these:
        others = [x for step in (-1, 0, 1) for x in near[result.start // size + step]]
        if others:
            pairs.append((result, min(others, key=lambda x: abs(x.start - result.start))))
    return pairs


def failures(row: Mapping[str, Any]) -> int:
    """The results of a `difference` that are lost, false or wrong."""
    return int(row["lost"] + row["added"] + row["wrong"])


def rank(row: Mapping[str, Any]) -> tuple[float, ...]:
    """Sorts the worst source of error last: lost locks, lost bursts, other failures, then rms."""
    return row.get("lost_locks", 0), row["lost"], failures(row), row["rms_hz"]


def margin_of(above: ArrayLike, below: ArrayLike, *, correlated: bool) -> float | None:
    """Half the 95% interval of Σabove/Σbelow, by Student's t. None if there are too few terms."""
    from scipy.special import stdtrit

    terms = np.array([above, below], float)
    if correlated and terms.shape[1] > BLOCKS:
        terms = np.array([part.sum(axis=1) for part in np.array_split(terms, BLOCKS, axis=1)]).T
    if terms.shape[1] < 2 or not terms[1].sum():
        return None
    return float(stdtrit(terms.shape[1] - 1, 0.975)) * Ratio.of(*terms).deviation


def _missing(results: Sequence[Any], kept: set[int], is_tracked: bool) -> tuple[int, int]:
    """How many results are not kept, and how many times a lock is never gained or is dropped."""
    flags = np.array([id(result) in kept for result in results], bool)
    if not is_tracked:
        return int(np.sum(~flags)), 0
    lost = locks = 0
    for lock in np.split(flags, np.flatnonzero([result.acquired for result in results])):
        held = lock[lock.argmax() :] if len(lock) else lock
        lost += int(np.sum(~held))
        locks += int(np.sum(np.diff(held.astype(int), prepend=1) < 0))
    return lost, locks
