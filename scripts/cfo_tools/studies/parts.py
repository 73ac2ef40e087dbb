"""The four parts of a loss in dB, each with its 95% confidence interval."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from cfo_model.iq import Flags
from cfo_model.spec.design import Design
from cfo_tools.studies.tally import Outcome, Ratio
from cfo_tools.studies.trials import Conditions, corrected_loss

PARTS = ("mse_db", "failure_db", "missed_db", "corrected_db")
"""The loss is the greatest of these."""

EVENTS: dict[str, Callable[[Outcome], Flags]] = {
    "failure_db": lambda each: each.failed | (False if each.false is None else each.false > 0),
    "missed_db": lambda each: ~each.found,
}
"""The parts that count trials, and which trials each counts."""

Z = 1.96

_LADDER = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 9.0, 18.0)
"""Float's failures are counted so many decibels lower, to turn more failures into a loss."""


class Loss(NamedTuple):
    """In decibels, with the ends of its interval."""

    value: float = 0.0
    low: float = 0.0
    high: float = 0.0

    @property
    def deviation(self) -> float:
        """The standard error."""
        return (self.high - self.low) / (2 * Z)

    def entries(self, name: str) -> dict[str, Any]:
        """For a report."""
        return {name: self.value, f"{name}_ci": [self.low, self.high]}


def mse_part(fixed: Outcome, reference: Outcome) -> Loss:
    """The rise in MSE, over the trials in which neither fails."""
    both = ~fixed.failed & ~reference.failed
    ratio = Ratio.of(fixed.error**2 * both, reference.error**2 * both)
    if not (ratio.a and ratio.b):
        return Loss()
    value = 10 * math.log10(ratio.a / ratio.b)
    margin = Z * 10 / math.log(10) * ratio.deviation * ratio.b / ratio.a
    return Loss(value, value - margin, value + margin)


def event_part(
    name: str, fixed: Outcome, reference: Outcome, lower: Callable[[float], Outcome]
) -> Loss:
    """The fall in SNR at which float has as many events, less one standard error of them.

    `lower` gives float on the same trials, or the first of them, at so many decibels less. Where
    no trial differs the interval is zero: the trials cannot show a rate below 3 in their number.
    """
    events = EVENTS[name]
    ours, theirs = events(fixed), events(reference)
    excess, differing = int(ours.sum()) - int(theirs.sum()), int((ours != theirs).sum())
    rises, scale = [0.0], 1.0

    def fall_for(target: float) -> float:
        nonlocal scale
        while rises[-1] < target and len(rises) < len(_LADDER):
            more = events(lower(_LADDER[len(rises)]))
            scale = len(theirs) / len(more)
            rises.append(max(scale * (int(more.sum()) - int(theirs[: len(more)].sum())), rises[-1]))
        return float(np.interp(target, rises, _LADDER[: len(rises)])) if target > 0 else 0.0

    value = fall_for(excess - math.sqrt(differing))
    margin = Z * math.sqrt(differing + scale * max(excess, 0))  # Float's rise is a count too.
    return Loss(value, fall_for(excess - margin), fall_for(excess + margin))


def corrected_part(task: tuple[Design, float, float, Conditions, int]) -> Loss:
    """The fall in the corrected samples' SNR, from so many short streams."""
    from scipy.special import stdtrit

    design, snr_db, level, conditions, streams = task
    if not design.corrector.enabled:
        return Loss()
    values = [
        corrected_loss(design, snr_db, level, reseeded(conditions, n)) for n in range(streams)
    ]
    mean = float(np.mean(values))
    margin = float(stdtrit(streams - 1, 0.975) * np.std(values, ddof=1)) / math.sqrt(streams)
    return Loss(mean, max(mean - margin, 0.0), mean + margin)


def drifts(fixed: Outcome, base: Outcome, reference: Outcome) -> dict[str, Any]:
    """How far a design's results have moved from those of the design that it came from.

    `added_db` is the MSE's loss again, without the product of that move and the noise. Over all
    offsets the product's mean is about zero, and it holds most of the variance.
    """
    good = ~(fixed.failed | base.failed | reference.failed)

    def square(values: Any) -> float:
        return float(np.mean(np.square(values[good]))) if good.any() and values is not None else 0.0

    own, moved = mse_part(base, reference), (fixed.error - base.error) ** 2
    ratio, value, margin = Ratio.of(moved * good, reference.error**2 * good), 0.0, 0.0
    if ratio.b:
        value = 10 * math.log10(1 + ratio.a / ratio.b)
        margin = 10 / math.log(10) * ratio.deviation / (1 + ratio.a / ratio.b)
    value, margin = value + own.value, Z * math.hypot(margin, own.deviation)
    assert fixed.quality is not None and base.quality is not None
    return Loss(value, value - margin, value + margin).entries("added_db") | {
        "quality_drift": math.sqrt(square(fixed.quality - base.quality)),
        "timing_drift": math.sqrt(square(fixed.timing)) - math.sqrt(square(base.timing)),
    }


def worst(points: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The greatest of each part over the points, and `loss_db`, the greatest of all.

    The interval of a greatest value runs from the greatest low end to the greatest high end.
    `worst_case` says where `loss_db` was found; its `cfo` is None for a mean over offsets.
    """
    parts = {
        name: np.max([[point[name], *point[f"{name}_ci"]] for point in points], axis=0)
        for name in PARTS
    }
    figures: dict[str, Any] = {}
    for name, ends in ({"loss_db": np.max(list(parts.values()), axis=0)} | parts).items():
        figures |= Loss(*ends.tolist()).entries(name)
    part = max(PARTS, key=figures.__getitem__)
    point = max(points, key=lambda point: point[part])
    place = {key: point[key] for key in ("snr_db", "level_dbfs")}
    return figures | {"worst_case": {"part": part, **place, "cfo": point["cfo"][part]}}


def reseeded(conditions: Conditions, *numbers: int) -> Conditions:
    """Random numbers that are independent of the conditions' own, and of any other `numbers`."""
    sequence = np.random.SeedSequence(conditions.seed, spawn_key=numbers)
    return replace(conditions, seed=int(sequence.generate_state(1)[0]))


def joined(outcomes: Iterable[Outcome]) -> Outcome:
    """The trials of several batches as one."""
    parts = list(outcomes)
    names = [field.name for field in fields(Outcome) if getattr(parts[0], field.name) is not None]
    return Outcome(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})
