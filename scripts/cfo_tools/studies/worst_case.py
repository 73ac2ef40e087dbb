"""A design's loss at its worst offset.

1. Trials at random offsets suggest where the loss peaks (`ripple`).
2. Those offsets are measured on other trials, and the better half is dropped, until one is left.
3. The last one is measured on yet other trials. Its figure has no bias from the selection.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from cfo_model.iq import Flags
from cfo_model.spec.design import Design
from cfo_tools.studies.loss import Experiment, Losses, batch_size
from cfo_tools.studies.offsets import offset_range, seeks_worst
from cfo_tools.studies.parts import (
    EVENTS,
    Loss,
    corrected_part,
    drifts,
    event_part,
    mse_part,
    reseeded,
)
from cfo_tools.studies.probe import Draw, Map, Probe, Sample
from cfo_tools.studies.ripple import event_peak, mse_peaks, spread
from cfo_tools.studies.tally import Outcome

_SCAN, _RACE, _FINAL, _CORRECTED, _SAVINGS = range(5)
"""Each stage has its own random numbers."""

_ROUNDS = ((12, 1), (6, 3), (3, 6))
"""The offsets in each round of the selection, and the batches that each has had by its end."""
_MOST = 16
"""No measurement takes more than so many times the experiment's trials."""
_SHARE = 1 / 12
"""A standard error of this share of the loss is small enough."""
_NEAR_ZERO = (0.0, -1 / 512, 1 / 512, -1 / 64, 1 / 64)
"""Offsets at which the NCO dwells on a few entries of its table, whose errors do not average."""


class WorstCase:
    """Measures designs to a standard error of `precision` dB, as far as the trials allow.

    Failures are counted on `event_trials`.
    """

    def __init__(
        self,
        experiment: Experiment,
        precision: float = 0.01,
        event_trials: int | None = None,
        map: Map = map,
    ) -> None:
        self.experiment, self.precision = experiment, precision
        self.event_trials = event_trials or experiment.trials
        self.probe = Probe(experiment.base, map)
        self._plan, cfo = experiment.base.estimator_plan, experiment.conditions.cfo
        self._seeks, self._ends = seeks_worst(cfo), offset_range(cfo, self._plan.cfo_range)

    def losses(self, design: Design, attempt: int = 0, scan: int = 0, slack: float = 3) -> Losses:
        """The parts at each SNR and level, and under `cfo` the offset at which each was found.

        `attempt` and `scan` pick the random numbers at fixed offsets and at random ones. The offset
        is sought with `slack` times the standard error with which it is then measured.
        """
        self.probe.forget()
        points = {}
        for snr in self.experiment.snrs:
            draws = [self.draw(snr, level, None, _SCAN, scan) for level in self.experiment.levels]
            samples = self.probe.samples(draws, [design], self.event_trials)
            # The ripple shows best at the level with the least other rounding noise.
            noises = [mse_part(each.fixed[0], each.reference).deviation for each in samples]
            peaks: list[float] = []
            for index in np.argsort(noises, kind="stable").tolist():
                point = self._point(design, draws[index], peaks[:1], attempt, slack)
                points[snr, draws[index].level], peaks = point, peaks or point["peaks"]
        return [points[s, each] for s in self.experiment.snrs for each in self.experiment.levels]

    def draw(self, snr_db: float, level: float, cfo: float | None, *numbers: int) -> Draw:
        """Trials at one offset, or for None at the experiment's."""
        conditions = reseeded(self.experiment.conditions, *numbers)
        batches = -(-self.experiment.trials // batch_size(self.experiment.base))
        size = -(-self.experiment.trials // batches)
        return Draw(
            snr_db, level, conditions if cfo is None else replace(conditions, cfo=cfo), size
        )

    def drifts(self, design: Design, snr_db: float, level: float, scan: int) -> dict[str, Any]:
        """How far the results have moved from those of the experiment's base."""
        draw, designs = self.draw(snr_db, level, None, _SCAN, scan), [design, self.experiment.base]
        _, reference, (fixed, base) = self.probe.sample(draw, designs, self.experiment.trials)
        return drifts(fixed, base, reference)

    def savings(
        self,
        design: Design,
        others: Sequence[Design],
        snr_db: float,
        level: float,
        cfos: Sequence[float],
    ) -> list[list[tuple[float, float]]]:
        """For each other design and offset: the dB of MSE that it saves, and the standard error."""
        draws = [self.draw(snr_db, level, cfo, _SAVINGS, n) for n, cfo in enumerate(cfos)]
        self.probe.samples(draws, [design, *others], 1)

        def saved(other: Design, count: float) -> list[Loss]:
            samples = self.probe.samples(draws, [design, other], count)
            return [mse_part(*sample.fixed) for sample in samples]

        needed = {
            other: draws[0].size * (max(x.deviation for x in saved(other, 1)) / self.precision) ** 2
            for other in others
        }
        most = max(self.experiment.trials, min(self.event_trials, 8000))
        return [
            [(loss.value, loss.deviation) for loss in saved(other, min(count, most))]
            for other, count in needed.items()
        ]

    def extras(
        self,
        name: str,
        designs: Sequence[Design],
        snr_db: float,
        level: float,
        cfo: float | None,
        attempt: int,
        scan: int,
    ) -> list[int]:
        """How many events of a part each design has and float has not, where the first has most."""
        if cfo is None or not self._seeks:
            draw = self.draw(snr_db, level, None, _SCAN, scan)
        else:
            draw = self.draw(snr_db, level, cfo, _FINAL, attempt)

        def extra(sample: Sample) -> list[Flags]:
            return [EVENTS[name](each) & ~EVENTS[name](sample.reference) for each in sample.fixed]

        (flags,) = extra(self.probe.sample(draw, designs[:1], self.event_trials))
        counts = flags.reshape(-1, draw.size).sum(axis=1)
        batches = [n for n in np.argsort(-counts, kind="stable")[:4].tolist() if counts[n]] or [0]
        return [int(each.sum()) for each in extra(self.probe.sample(draw, designs, batches))]

    def _point(
        self, design: Design, scan: Draw, known: list[float], attempt: int, slack: float
    ) -> dict[str, Any]:
        sample = self.probe.sample(scan, [design], self.event_trials)
        peaks: list[float] = []
        given = self.experiment.conditions.cfo
        given = given if isinstance(given, float) else None
        if self._seeks and not self._plan.resolution:
            peaks = self._peaks(design, scan, sample, known, attempt, slack)
        final = self.draw(scan.snr_db, scan.level, peaks[0], _FINAL, attempt) if peaks else scan
        mse, trials = self._mse(design, final)
        found = {"mse_db": (mse, peaks[0] if peaks else given)}
        for name, events in EVENTS.items():
            found[name] = self._events(name, scan, sample), given
            flags = events(sample.fixed[0]), events(sample.reference)
            if self._seeks and (cfo := event_peak(sample.offsets, *flags)) is not None:
                draw = self.draw(scan.snr_db, scan.level, cfo, _FINAL, attempt)
                there = self._events(
                    name, draw, self.probe.sample(draw, [design], self.event_trials)
                )
                found[name] = max(found[name], (there, cfo), key=lambda pair: pair[0])
        loss, cfo = self._corrected(design, scan, sample, attempt)
        found["corrected_db"] = loss, given if cfo is None else cfo

        point: dict[str, Any] = {"snr_db": scan.snr_db, "level_dbfs": scan.level}
        for name, (loss, _) in found.items():
            point |= loss.entries(name)
        counts = {"trials": trials, "event_trials": len(sample.offsets)}
        return point | counts | {"cfo": {k: cfo for k, (_, cfo) in found.items()}, "peaks": peaks}

    def _peaks(
        self,
        design: Design,
        scan: Draw,
        sample: Sample,
        known: list[float],
        attempt: int,
        slack: float,
    ) -> list[float]:
        """The offsets of the last round, the worst first.

        With an offset `known` from another level, a short scan looks only for a clearly worse one.
        """
        trials, sigma = self.experiment.trials, spread(sample.reference)
        if not sigma:
            return []
        size = self._needed(sample, slack)
        size = int(np.clip(size, min(32, trials), max(trials // 8, min(trials // 2, 1000), 1)))
        if not known:  # One trial in each standard deviation tells as much as 7 at one offset.
            count = size * (self._ends[1] - self._ends[0]) / (7 * sigma)
            count = np.clip(count, self.event_trials, max(_MOST * trials, self.event_trials))
            sample = self.probe.sample(scan, [design], count)
        outcomes = sample.offsets, sample.fixed[0], sample.reference
        peaks = mse_peaks(*outcomes, self._plan.cfo_range, self._ends, _ROUNDS[0][0])
        peaks = list(dict.fromkeys([*known, *peaks]))
        batches = -(-size // batch_size(design))

        def measured(cfos: Sequence[float], count: int) -> dict[float, Loss]:
            draws = [self.draw(scan.snr_db, scan.level, cfo, _RACE, attempt) for cfo in cfos]
            draws = [draw._replace(size=size // batches) for draw in draws]
            samples = self.probe.samples(draws, [design], count * batches * draws[0].size)
            losses = (mse_part(each.fixed[0], each.reference) for each in samples)
            return dict(zip(cfos, losses, strict=True))

        for kept, count in _ROUNDS[2 * bool(known) :] if len(peaks) > 1 else ():
            losses = measured(peaks[:kept], 3 if known else count)
            scores = {
                cfo: loss.high + loss.deviation if cfo in known else loss.value
                for cfo, loss in losses.items()
            }
            peaks = sorted(scores, key=scores.__getitem__, reverse=True)
        return peaks

    def _needed(self, sample: Sample, slack: float = 1) -> float:
        """The trials that would bring the MSE's standard error to `slack` times the precision."""
        loss = mse_part(sample.fixed[0], sample.reference)
        wanted = slack * max(self.precision, _SHARE * loss.value)
        return len(sample.offsets) * (loss.deviation / wanted) ** 2

    def _mse(self, design: Design, draw: Draw) -> tuple[Loss, int]:
        trials = self.experiment.trials
        sample = self.probe.sample(draw, [design], trials)
        count = np.clip(self._needed(sample), trials, _MOST * trials)
        sample = self.probe.sample(draw, [design], count)
        return mse_part(sample.fixed[0], sample.reference), len(sample.offsets)

    def _events(self, name: str, draw: Draw, sample: Sample) -> Loss:
        def lower(fall: float) -> Outcome:
            noisier = draw._replace(snr_db=draw.snr_db - fall)
            return self.probe.sample(noisier, [], self.event_trials).reference

        return event_part(name, sample.fixed[0], sample.reference, lower)

    def _corrected(
        self, design: Design, scan: Draw, sample: Sample, attempt: int
    ) -> tuple[Loss, float | None]:
        def measured(cfos: Sequence[float | None], stage: int, streams: int) -> list[Loss]:
            place = scan.snr_db, scan.level
            draws = [self.draw(*place, cfo, _CORRECTED, attempt, stage) for cfo in cfos]
            tasks = [(design, *place, draw.conditions, streams) for draw in draws]
            return list(self.probe.map(corrected_part, tasks))

        cfo = None
        if self._seeks and design.corrector.enabled:
            is_whole = (sample.offsets % 1 == 0).all()
            cfos = [
                *np.round(sample.offsets[:3], 4).tolist(),
                *(x for x in _NEAR_ZERO[: 1 if is_whole else None]),
            ]
            cfos = list(dict.fromkeys(np.clip(cfos, *self._ends).tolist()))
            cfo = max(zip(measured(cfos, 0, 2), cfos, strict=True))[1]
        return measured([cfo], 1, 8)[0], cfo


def worst_losses(task: tuple[Experiment, Design]) -> Losses:
    """`WorstCase.losses` in one process. It is a task for `Workers`."""
    experiment, design = task
    return _worst_case(experiment).losses(design)


_worst_case = lru_cache(maxsize=1)(WorstCase)
