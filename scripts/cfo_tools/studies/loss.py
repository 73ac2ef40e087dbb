"""What a choice of word lengths loses against float, and what it costs.

Every design of one experiment meets the same signals, so their differences are not sampling noise.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from cfo_model.iq import Flags
from cfo_model.signals import make_frames
from cfo_model.signals.link import amplitudes
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools.studies.tally import Outcome, summarize, tally
from cfo_tools.studies.trials import Conditions, corrected_loss, draw_trials

PARTS = ("mse_db", "failure_db", "missed_db", "corrected_db")
"""The loss is the greatest of these."""

_BATCH_SAMPLES = 1 << 16
_STREAM_SAMPLES = 1 << 18
"""A stream this long gets the compiled detector."""
_DEFAULT_SAMPLES = 1 << 20
"""By default each SNR and level gets about so many samples."""
_MAX_SAMPLES = 1 << 27
"""The signals stay in memory."""
_LADDER = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 9.0, 18.0)
"""Float's failures are counted so many decibels lower, to turn more failures into a loss."""

Losses = list[dict[str, float]]
"""For each SNR and level: those two, the `PARTS`, and how far it has moved from the base design."""


@dataclass(frozen=True)
class Experiment:
    """`trials` of the signals of `base` at each SNR and level."""

    base: Design
    snrs: tuple[float, ...]
    levels: tuple[float, ...]
    conditions: Conditions
    trials: int

    @classmethod
    def of(
        cls,
        base: Design,
        snr_db: float | Sequence[float],
        level: float | Sequence[float],
        conditions: Conditions | None,
        trials: int | None,
    ) -> Self:
        """Refuses now what a worker would refuse later."""
        base.plan  # noqa: B018  (a float-only design has no word lengths)
        snrs, levels = (tuple(dict.fromkeys(map(float, np.ravel(x)))) for x in (snr_db, level))
        if not (snrs and levels):
            raise InputError("a study needs an SNR and a level")
        for each in levels:
            amplitudes(snrs, each)
        conditions = (conditions or Conditions()).checked(base)
        make_frames(base, count=0, **conditions.arguments(base, batch=0))

        size = trial_samples(base)
        if trials is None:
            trials = int(np.clip(float(f"{_DEFAULT_SAMPLES / size:.1g}"), 500, 10_000))
        most = _MAX_SAMPLES // (size * len(snrs) * len(levels))
        if not 1 <= trials <= most:
            raise InputError(
                f"{len(snrs)} SNRs at {len(levels)} levels can have from 1 to {most} trials "
                f"each, not {trials}"
            )
        return cls(base, snrs, levels, conditions, trials)

    def fresh(self, attempt: int) -> Self:
        """Other random numbers, and up to four times as many."""
        seed = int(np.random.SeedSequence([self.conditions.seed, attempt]).generate_state(1)[0])
        most = _MAX_SAMPLES // (trial_samples(self.base) * len(self.snrs) * len(self.levels))
        trials = min(4 * self.trials, most)
        return replace(self, conditions=replace(self.conditions, seed=seed), trials=trials)

    def settings(self) -> dict[str, Any]:
        """For a report."""
        return {
            "snr_db": list(self.snrs),
            "level_dbfs": list(self.levels),
            **self.conditions.settings(),
            "trials": self.trials,
        }


def trial_samples(design: Design) -> int:
    """About how many samples one trial takes."""
    plan, signal = design.estimator_plan, design.signal
    around = (
        BurstPlan.of(design).spacing + 4 * signal.fft_size if BurstPlan.of(design).detector else 0
    )
    return (plan.frame.length + around) * signal.antennas


def losses(task: tuple[Experiment, Design]) -> Losses:
    """Hold a design to float on the experiment's signals. It is a task for `Workers`."""
    experiment, design = task
    return [point.measure(design) for point in _points(experiment)]


def worst(points: Losses) -> dict[str, float]:
    """The greatest of each part over the SNRs and levels, and `loss_db`, the greatest of all."""
    parts = {name: max(point[name] for point in points) for name in PARTS}
    return {"loss_db": max(parts.values()), **parts}


def mse_loss(fixed: Outcome, reference: Outcome) -> float:
    """In decibels, over the trials in which neither fails."""
    return summarize(tally(fixed, reference))["loss_db"] or 0.0


@lru_cache(maxsize=1)
def _points(experiment: Experiment) -> list["_Point"]:
    return [
        _Point(experiment, snr, level) for snr in experiment.snrs for level in experiment.levels
    ]


class _Point:
    """The trials at one SNR and level."""

    def __init__(self, experiment: Experiment, snr_db: float, level: float) -> None:
        self._experiment, self._snr_db, self._level = experiment, snr_db, level
        base, count, conditions = experiment.base, experiment.trials, experiment.conditions
        size = max(
            (_STREAM_SAMPLES if BurstPlan.of(base).detector else _BATCH_SAMPLES)
            // trial_samples(base),
            1,
        )
        self._batches = [
            draw_trials(base, min(size, count - first), snr_db, level, conditions, first // size)
            for first in range(0, count, size)
        ]
        self._floats = {0.0: _joined(batch.reference for batch in self._batches)}

    def measure(self, design: Design) -> dict[str, float]:
        fixed, reference, base = self._fixed(design), self._floats[0.0], self._base
        conditions = self._experiment.conditions
        corrected = design.corrector.enabled and corrected_loss(
            design, self._snr_db, self._level, conditions
        )
        good = ~(fixed.failed | base.failed | reference.failed)
        noise, moved = _square(reference.error, good), _square(fixed.error - base.error, good)
        added = 10 * math.log10(1 + moved / noise) if noise else 0.0
        assert fixed.quality is not None and base.quality is not None
        return {
            "snr_db": self._snr_db,
            "level_dbfs": self._level,
            "mse_db": mse_loss(fixed, reference),
            "failure_db": self._as_loss(fixed, _failures),
            "missed_db": self._as_loss(fixed, lambda outcome: ~outcome.found),
            "corrected_db": float(corrected),
            # The MSE's loss again, without its product with the noise, whose mean is zero.
            "added_db": mse_loss(base, reference) + added,
            "quality_drift": math.sqrt(_square(fixed.quality - base.quality, good)),
            "timing_drift": _timing(fixed, good) - _timing(base, good),
        }

    @cached_property
    def _base(self) -> Outcome:
        return self._fixed(self._experiment.base)

    def _fixed(self, design: Design) -> Outcome:
        return _joined(batch.fixed(design) for batch in self._batches)

    def _as_loss(self, fixed: Outcome, events: Callable[[Outcome], Flags]) -> float:
        """The fall in SNR at which float has as many events, less one standard error of them."""
        ours, theirs = events(fixed), events(self._floats[0.0])
        target, counts = ours.sum() - math.sqrt((ours != theirs).sum()), [theirs.sum()]
        for fall in _LADDER[1:]:
            if counts[-1] >= target:
                break
            if fall not in self._floats:
                lower = (batch.at(self._snr_db - fall, self._level) for batch in self._batches)
                self._floats[fall] = _joined(batch.reference for batch in lower)
            counts.append(max(events(self._floats[fall]).sum(), counts[-1]))
        return float(np.interp(target, counts, _LADDER[: len(counts)]))


def _failures(outcome: Outcome) -> Flags:
    return outcome.failed if outcome.false is None else outcome.failed | (outcome.false > 0)


def _square(values: Any, good: Flags) -> float:
    return float(np.mean(np.square(values[good]))) if good.any() else 0.0


def _timing(outcome: Outcome, good: Flags) -> float:
    return 0.0 if outcome.timing is None else math.sqrt(_square(outcome.timing, good))


def _joined(outcomes: Iterable[Outcome]) -> Outcome:
    parts = list(outcomes)
    names = [field.name for field in fields(Outcome) if getattr(parts[0], field.name) is not None]
    return Outcome(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})
