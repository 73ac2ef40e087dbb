"""Trials at chosen offsets, drawn a batch at a time until a figure is precise enough."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cfo_model.iq import Reals
from cfo_model.spec.design import Design
from cfo_tools.studies.parts import joined
from cfo_tools.studies.tally import Outcome
from cfo_tools.studies.trials import Conditions, draw_trials

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Draw(NamedTuple):
    """An endless series of trials, in batches of `size`."""

    snr_db: float
    level: float
    conditions: Conditions
    size: int


class Sample(NamedTuple):
    """The first trials of a `Draw`: the true offsets, float's outcome, and each design's."""

    offsets: Reals
    reference: Outcome
    fixed: list[Outcome]


class Probe:
    """Runs batches of the signals of `base` through `map`, and keeps their outcomes.

    The signals are drawn again for each design, so memory grows only with the outcomes.
    """

    def __init__(self, base: Design, map: Map = map) -> None:
        self._base, self.map = base, map
        self._known: dict[tuple[Draw, int, Design | None], Any] = {}

    def sample(self, draw: Draw, designs: Sequence[Design], count: float | list[int]) -> Sample:
        """At least `count` trials, in whole batches; or the batches that it lists."""
        return self.samples([draw], designs, count)[0]

    def samples(
        self, draws: Sequence[Draw], designs: Sequence[Design], count: float | list[int]
    ) -> list[Sample]:
        """The same for several draws, whose batches run in parallel."""
        batches = {
            draw: count if isinstance(count, list) else range(max(int(-(-count // draw.size)), 1))
            for draw in draws
        }
        tasks = [
            (self._base, draw, batch, missing)
            for draw in batches
            for batch in batches[draw]
            if (missing := [d for d in (None, *designs) if (draw, batch, d) not in self._known])
        ]
        for (_, draw, batch, missing), results in zip(tasks, self.map(_run, tasks), strict=True):
            for design, result in zip(missing, results, strict=True):
                self._known[draw, batch, design] = result
        samples = []
        for draw in draws:
            offsets, floats = zip(*(self._known[draw, n, None] for n in batches[draw]), strict=True)
            fixed = [joined(self._known[draw, n, d] for n in batches[draw]) for d in designs]
            samples.append(Sample(np.concatenate(offsets), joined(floats), fixed))
        return samples

    def forget(self) -> None:
        """Keep only what the next design needs too: float, over a range of offsets."""
        self._known = {
            (draw, batch, design): result
            for (draw, batch, design), result in self._known.items()
            if design is None and not isinstance(draw.conditions.cfo, float)
        }


def _run(task: tuple[Design, Draw, int, list[Design | None]]) -> list[Any]:
    """Each design's outcome; for None, the offsets and float's outcome."""
    base, draw, batch, designs = task
    trials = draw_trials(base, draw.size, draw.snr_db, draw.level, draw.conditions, batch)
    return [
        trials.fixed(design) if design else (trials.offsets, trials.reference) for design in designs
    ]
