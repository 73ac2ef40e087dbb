"""Bursts on which an estimator's angles lie next to a rounding boundary.

An angle's guard bits hide an error of one LSB, in a CORDIC's table say, on most bursts. On these it
changes the rounded value.
"""

import numpy as np

from cfo_model.core import run
from cfo_model.iq import IQ, Ints, Words
from cfo_model.spec.nodes import Node
from cfo_model.trace import Trace
from cfo_vectors.maker import Maker, ended
from cfo_vectors.stimulus import Stimulus

_POOL, _POOL_SAMPLES = 600, 300_000
"""The most bursts, and samples, to choose from."""
_EACH_SIDE, _SAMPLES = 12, 6000
"""The most bursts, and samples, to keep on each side of a node's boundary."""
_MOST_PER_FRAME = 16


class _Distances(Trace):
    """Keeps how far each angle is above its nearest rounding boundary, in its source's LSBs."""

    def __init__(self) -> None:
        super().__init__(record=True)
        self.found: dict[str, list[Ints]] = {}

    def cast(self, node: Node, values: Words) -> Words:
        is_estimator = not node.path.startswith("detector.")
        if is_estimator and node.role == "angle" and node.shift > 1 and not isinstance(values, IQ):
            step = 1 << node.shift
            shifted = np.ravel(values) + (step // 2 if node.rounding == "floor" else 0)
            self.found.setdefault(node.path, []).append(shifted % step - step // 2)
        return super().cast(node, values)

    def record(self, node: Node, values: Ints | IQ) -> None:
        pass


def tie_cases(maker: Maker) -> list[Stimulus]:
    """One stream of such bursts, chosen from random ones; nothing if no angle is rounded."""

    def draw(count: int) -> list[Stimulus]:
        levels = maker.rng.uniform(-40, -9, count)
        return [maker.burst(data=False, level=level, snr_db=20) for level in levels]

    trial = draw(2)
    if not _distances(maker, trial)[1]:
        return []
    pool = draw(max(min(_POOL, _POOL_SAMPLES // len(trial[0])), 2))
    owners, distances = _distances(maker, pool)
    count, chosen = max(min(_EACH_SIDE, _SAMPLES // len(pool[0])), 1), {}
    for path, rows in distances.items():
        for side, gaps in (("above", rows), ("below", -1 - rows)):
            nearest = np.where(gaps >= 0, gaps, np.inf).min(axis=1).argsort(kind="stable")
            for number, owner in enumerate(owners[nearest[:count]].tolist(), 1):
                chosen[owner] = pool[owner].named(f"{path} just {side} a rounding step, {number}")
    return [ended(Stimulus.join(list(chosen.values())))] if chosen else []


def _distances(maker: Maker, bursts: list[Stimulus]) -> tuple[Ints, dict[str, Ints]]:
    """The burst of each frame, and a row for each frame of the nodes that have few values."""
    stream, trace = Stimulus.join(bursts), _Distances()
    output = run(maker.design, stream.samples, stream.start, trace=trace, correct=False)
    frames = np.sort([each.first for each in output.bursts + output.rejected])
    ends = np.cumsum([len(burst) for burst in bursts])[:-1]
    owners = np.searchsorted(ends, frames + maker.frame.length // 2, side="right")
    flat = {path: np.concatenate(parts) for path, parts in trace.found.items()}
    return owners, {
        path: values.reshape(len(frames), -1)
        for path, values in flat.items()
        if 0 < len(values) <= _MOST_PER_FRAME * len(frames) and not len(values) % len(frames)
    }
