"""What a choice of word lengths loses against float, and what it costs.

Every design of one experiment meets the same signals, so their differences are not sampling noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from cfo_model.designs import DesignLike, load_design
from cfo_model.signals import make_frames
from cfo_model.signals.link import amplitudes
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools.studies.offsets import offset_range, seeks_worst
from cfo_tools.studies.parts import (
    EVENTS,
    PARTS,
    corrected_part,
    drifts,
    event_part,
    joined,
    mse_part,
    worst,
)
from cfo_tools.studies.tally import Outcome
from cfo_tools.studies.trials import Conditions, cfo_range, draw_trials

_BATCH_SAMPLES = 1 << 16
_STREAM_SAMPLES = 1 << 18
"""A stream this long gets the compiled detector."""
_DEFAULT_SAMPLES = 1 << 20
"""By default each SNR and level gets about so many samples."""
_MAX_SAMPLES = 1 << 27
"""The signals stay in memory."""

Losses = list[dict[str, Any]]
"""For each SNR and level: those two, and each part with its interval and under `cfo` its offset."""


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

    @property
    def fresh_trials(self) -> int:
        """The fewest on which an answer's failures are counted."""
        return 4 * self.trials

    def settings(self) -> dict[str, Any]:
        """For a report."""
        return {
            "snr_db": list(self.snrs),
            "level_dbfs": list(self.levels),
            **self.conditions.settings(),
            "cfo_range": list(offset_range(self.conditions.cfo, cfo_range(self.base))),
            "worst_offset": seeks_worst(self.conditions.cfo),
            "trials": self.trials,
        }


def trial_samples(design: Design) -> int:
    """About how many samples one trial takes."""
    plan, signal = design.estimator_plan, design.signal
    around = (
        BurstPlan.of(design).spacing + 4 * signal.fft_size if BurstPlan.of(design).detector else 0
    )
    return (plan.frame.length + around) * signal.antennas


def batch_size(design: Design) -> int:
    """How many trials are drawn together."""
    samples = _STREAM_SAMPLES if BurstPlan.of(design).detector else _BATCH_SAMPLES
    return max(samples // trial_samples(design), 1)


def losses(task: tuple[Experiment, Design]) -> Losses:
    """The mean over the experiment's offsets, and the `drifts`. It is a task for `Workers`."""
    experiment, design = task
    return [point.measure(design) | point.drifts(design) for point in _points(experiment)]


def loss_at(
    design: DesignLike,
    snr_db: float,
    level: float,
    cfo: float | str | None,
    conditions: Conditions | None = None,
    trials: int | None = None,
) -> dict[str, Any]:
    """What `worst` gives, at one SNR, level and offset; for None, over the conditions' offsets."""
    design, conditions = load_design(design), conditions or Conditions()
    conditions = conditions if cfo is None else replace(conditions, cfo=cfo)
    experiment = Experiment.of(design, snr_db, level, conditions, trials)
    return worst([_Point(experiment, snr_db, level).measure(design, streams=8)])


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
        size = batch_size(base)
        self._batches = [
            draw_trials(base, min(size, count - first), snr_db, level, conditions, first // size)
            for first in range(0, count, size)
        ]
        self._floats = {0.0: joined(batch.reference for batch in self._batches)}
        self._outcomes = lru_cache(maxsize=32)(self._run)

    def measure(self, design: Design, streams: int = 2) -> dict[str, Any]:
        fixed, reference = self._fixed(design), self._floats[0.0]
        conditions = self._experiment.conditions
        parts = {
            "mse_db": mse_part(fixed, reference),
            **{name: event_part(name, fixed, reference, self._lower) for name in EVENTS},
            "corrected_db": corrected_part(
                (design, self._snr_db, self._level, conditions, streams)
            ),
        }
        point: dict[str, Any] = {"snr_db": self._snr_db, "level_dbfs": self._level}
        for name, loss in parts.items():
            point |= loss.entries(name)
        cfo = conditions.cfo if isinstance(conditions.cfo, float) else None
        return point | {"cfo": dict.fromkeys(PARTS, cfo)}

    def drifts(self, design: Design) -> dict[str, Any]:
        return drifts(self._fixed(design), self._base, self._floats[0.0])

    @cached_property
    def _base(self) -> Outcome:
        return self._fixed(self._experiment.base)

    def _fixed(self, design: Design) -> Outcome:
        """No estimate depends on the corrector's nodes."""
        own = {f"nodes.{path}": None for path, _ in design.nodes if path.startswith("corrector.")}
        return self._outcomes(design.replace(own) if own else design)

    def _run(self, design: Design) -> Outcome:
        return joined(batch.fixed(design) for batch in self._batches)

    def _lower(self, fall: float) -> Outcome:
        if fall not in self._floats:
            lower = (batch.at(self._snr_db - fall, self._level) for batch in self._batches)
            self._floats[fall] = joined(batch.reference for batch in lower)
        return self._floats[fall]
