"""Accuracy against SNR, by a seeded Monte Carlo of fixed point and float on the same signals."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cfo_model.designs import DesignLike, load_design
from cfo_model.reference import reference_of
from cfo_model.signals import Channel, Fading, make_frames
from cfo_model.signals.front_end import checked
from cfo_model.signals.link import amplitudes
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_model.spec.kinds import float_only
from cfo_tools.chains import tools_of
from cfo_tools.reports.progress import progress
from cfo_tools.reports.provenance import provenance
from cfo_tools.studies.ber import Link
from cfo_tools.studies.tally import Outcome, Ratio, Tally, merge, summarize, tally
from cfo_tools.studies.trials import Conditions, Trials, default_offsets, draw_trials
from cfo_tools.studies.workers import Workers

VERSION = 1
"""The version of the report's format."""

MAX_TRIALS = 10**10
MAX_POINTS = 1000

Side = Literal["fixed", "float"]

_BATCH_SAMPLES = 1 << 16
"""A batch is about so many samples, which stay in the processor's cache."""
_TASK_BATCHES = 8
_STEP_DB = 0.25


def curve(
    designs: DesignLike | Sequence[DesignLike],
    snr_db: float | Sequence[float],
    *,
    channel: str | Channel | None = None,
    fading: Fading = "unit",
    doppler: float = 0.0,
    cfo: float | str | None = None,
    timing_offset: int | None = None,
    level: float = -15.0,
    trials: int | None = None,
    seed: int = 1,
    only: Side | None = None,
    seconds: float | None = None,
    drift: float | None = None,
    clock_ppm: float | None = None,
    front_end: FrontEnd | None = None,
    fresh_training: int = 0,
    ber: Link | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    results: str | Path | None = None,
    show_progress: bool = False,
) -> dict[str, Any]:
    """Measure each design at each SNR per sample, and return what `ofdm-cfo curve --json` prints.

    `channel`, `fading`, `doppler`, `cfo` and `level` are those of `make_frames`. With
    `timing_offset` each burst starts that long after its marker. The training is drawn anew every
    `fresh_training` trials, if that is not 0. With `ber`, each trial also sends data over that
    link. `jobs`, `scheduler` and `results` are those of `Workers`, and change no figure.

    Fixed point and float read the same output of `front_end`. Each point then also has `ideal`,
    which is float (or `only`) without the impairments, and under `front_end` what they cost.

    For continuous designs the SNR is per subcarrier, and each trial is `seconds` of a new signal,
    with the `drift` of `make_signal`. `clock_ppm` is short for that of `front_end`.
    """
    several = [designs] if isinstance(designs, Design | str | os.PathLike) else designs
    loaded = [load_design(design) for design in several]
    snrs = tuple(float(snr) for snr in np.ravel(snr_db))
    if not (loaded and 1 <= len(snrs) <= MAX_POINTS):
        raise InputError(f"a curve needs a design, and from 1 to {MAX_POINTS} SNRs")
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"the number of trials must be from 1 to {MAX_TRIALS:.0e}, not {trials}")
    if min(seed, fresh_training) < 0:
        raise InputError("the seed and the trials for each training cannot be negative")
    if only not in (None, "fixed", "float"):
        raise InputError(f"only can be fixed or float, not {only!r}")
    signal = loaded[0].signal
    front_end = checked(front_end, signal.sample_rate, signal.antennas).with_clock(clock_ppm)
    given = {"seconds": seconds, "drift": drift}
    link = {name: value for name, value in given.items() if value is not None}
    if own := tools_of(loaded[0]).curve:
        if ber or fresh_training:
            raise InputError(f"--ber and --fresh-training do not apply to {loaded[0].plan.noun}")
        named = dict(zip(_labels(loaded), loaded, strict=True))
        conditions = Conditions(channel, fading, cfo, doppler, seed, timing_offset, front_end)
        with Workers(jobs, scheduler, results) as workers:
            workers.record("front_end", front_end.to_dict())
            found = own.run(
                named, snrs, level, conditions, trials, only, workers, show_progress, link
            )
        return {"version": VERSION, **provenance(seed), **found}
    if link:
        raise InputError(f"{min(link)} is for a continuous design, and {loaded[0].name} is not one")
    offsets = default_offsets(loaded) if cfo is None else cfo
    conditions = Conditions(channel, fading, offsets, doppler, seed, timing_offset, front_end)
    studies = [
        _Study.of(design, snrs, level, conditions, only, fresh_training, ber) for design in loaded
    ]
    counts = [trials or study.default_trials for study in studies]
    tasks = [study.task_count(count) for study, count in zip(studies, counts, strict=True)]

    with (
        Workers(jobs if sum(tasks) > 1 else 1, scheduler, results) as workers,
        progress("curve", sum(counts), unit="trials", show=show_progress) as advance,
    ):
        workers.record("front_end", front_end.to_dict())
        done = workers.map(_run, chain.from_iterable(map(_Study.tasks, studies, counts)))
        points, settings = [], []
        for study, count, parts, label in zip(studies, counts, tasks, _labels(loaded), strict=True):
            totals: list[Tally] = [{} for _ in snrs]
            for result in islice(done, parts):
                totals = [merge(pair) for pair in zip(totals, result["tallies"], strict=True)]
                advance(result["trials"])
            settings.append({"name": label, **study.settings(), "trials": count})
            for snr, total in zip(snrs, totals, strict=True):
                points.append({"design": label, "trials": count, **study.point(snr, total)})
    return {"version": VERSION, **provenance(seed), "designs": settings, "points": points}


@dataclass(frozen=True)
class _Study:
    """One design's experiment. Its trials fall into numbered batches, whoever runs them."""

    design: Design
    snrs: tuple[float, ...]
    level: float
    conditions: Conditions
    sides: tuple[Side, ...]
    fresh_training: int
    link: Link | None

    @classmethod
    def of(
        cls,
        design: Design,
        snrs: tuple[float, ...],
        level: float,
        conditions: Conditions,
        only: Side | None,
        fresh_training: int,
        link: Link | None,
    ) -> "_Study":
        """Refuses now what a worker would refuse later."""
        if only == "fixed" and design.float_only:
            raise float_only(design.kind)
        if fresh_training and design.training.source not in ("qpsk", "phase"):
            raise InputError(
                f"{design.name} has {design.training.source} training, which is not random and "
                "cannot be drawn afresh"
            )
        if link:
            link.check(design)
        if (late := conditions.timing_offset) is not None:
            if link or design.framing.mode == "detector":
                raise InputError("a timing offset goes with neither a detector nor bit errors")
            if abs(late) > design.estimator_plan.frame.length:
                raise InputError(f"a timing offset of {late} puts the burst outside the frame")
        conditions = conditions.checked(design)
        arguments = conditions.arguments(design, batch=0)
        make_frames(design, count=0, **arguments)
        amplitudes(snrs, level)
        both: tuple[Side, ...] = ("float",) if design.float_only else ("fixed", "float")
        return cls(design, snrs, level, conditions, (only,) if only else both, fresh_training, link)

    @property
    def trial_samples(self) -> int:
        plan, signal = self.design.estimator_plan, self.design.signal
        length = plan.frame.length
        if self.link or self.design.framing.mode == "detector":
            symbols = self.link.symbols if self.link else 2
            length = len(plan.burst.samples) + (symbols + 3) * signal.fft_size
        return length * signal.antennas

    @property
    def default_trials(self) -> int:
        """Enough for a few per cent in a few seconds, where trials are small."""
        wanted = (1 << (18 if self.link else 21)) // self.trial_samples
        return int(np.clip(float(f"{wanted:.1g}"), 50, 10_000))

    @property
    def batch_size(self) -> int:
        channel = self.conditions.loaded_channel
        moving = len(channel.delays) if channel.doppler else 0  # A gain a sample each.
        fitting = max(_BATCH_SAMPLES // (self.trial_samples * (1 + moving // 8)), 1)
        return min(self.fresh_training or fitting, fitting)

    def task_count(self, trials: int) -> int:
        return -(-trials // (self.batch_size * _TASK_BATCHES))

    def tasks(self, trials: int) -> Iterator[tuple["_Study", int, int]]:
        """Each is this study, a first trial and an end."""
        size = self.batch_size * _TASK_BATCHES
        return ((self, first, min(first + size, trials)) for first in range(0, trials, size))

    def measure(self, batch: int, count: int) -> list[Tally]:
        """A tally for each SNR."""
        design = self.design
        if self.fresh_training:
            seed = np.random.SeedSequence([self.conditions.seed, batch]).generate_state(1)[0]
            design = design.replace({"training.seed": int(seed)})
        both = dict.fromkeys([self.conditions, self.conditions.ideal()])
        drawn = [draw_trials(design, count, self.snrs[0], self.level, each, batch) for each in both]
        tallies = [self._tally(*(each.at(snr, self.level) for each in drawn)) for snr in self.snrs]
        if self.fresh_training:
            return [{name: ratio.pooled() for name, ratio in sums.items()} for sums in tallies]
        return tallies

    def settings(self) -> dict[str, Any]:
        return {
            **self.conditions.settings(),
            "level_dbfs": self.level,
            "range": self.design.estimator_plan.cfo_range,
            "fresh_training": self.fresh_training,
            "link": vars(self.link) if self.link else None,
        }

    def point(self, snr_db: float, sums: Tally) -> dict[str, Any]:
        point: dict[str, Any] = {"snr_db": snr_db, **summarize(sums)}
        for side in point.keys() & {*self.sides, "ideal"}:
            mse = point[side]["mse"]
            point[side]["snr_loss_db"] = None if mse is None else snr_loss(mse, snr_db)
            ends = point[side]["mse_ci"]
            point[side]["snr_loss_db_ci"] = ends and [snr_loss(end, snr_db) for end in ends]
        if self.link:
            point["ebn0_db"] = snr_db - 10 * math.log10(self.link.bits_per_carrier)
        return point

    def _outcomes(self, trials: Trials, sides: Sequence[Side]) -> tuple[dict[str, Outcome], Tally]:
        """Each side's estimates, and the tally of any bit errors."""
        if self.link:
            return self.link.run(trials, sides)
        return {
            side: trials.fixed(trials.design) if side == "fixed" else trials.reference
            for side in sides
        }, {}

    def _tally(self, trials: Trials, ideal: Trials | None = None) -> Tally:
        design, snr = trials.design, 10 ** (trials.snr_db / 10)
        outcomes, errors = self._outcomes(trials, self.sides)
        sums = tally(outcomes.get("fixed"), outcomes.get("float")) | errors
        if design.estimator_plan.resolution and len(self.sides) == 2 and not self.link:
            sums["failure_loss_db"] = _failure_loss(trials, outcomes["fixed"])
        if ideal:
            side = self.sides[-1]
            without, errors = self._outcomes(ideal, [side])
            sums |= _front_end_tally(outcomes[side], without[side], errors.get(f"{side}.ber"))
        plan, reference = design.estimator_plan, reference_of(design)
        theory = {
            "bound": reference.bound and reference.bound(plan, snr, trials.received),
            "variance": reference.variance and reference.variance(plan, snr),
        }
        for name, value in theory.items():
            if value is not None:
                sums[name] = Ratio.of(np.full(trials.count, np.mean(value)))
        return sums


def snr_loss(mse: float, snr_db: float) -> float:
    """The decibels that a remaining offset of this mean square costs a receiver, while small."""
    return 10 / (3 * math.log(10)) * math.pi**2 * mse * 10 ** (snr_db / 10)


def _failure_loss(trials: Trials, fixed: Outcome) -> Ratio:
    """Whole subcarriers are right or wrong, so the loss is the shift of the failure curve."""
    reference = trials.reference
    noisier = trials.at(trials.snr_db - _STEP_DB, trials.level).reference
    extra, step = (outcome.failed.astype(float) - reference.failed for outcome in (fixed, noisier))
    return Ratio.of(extra * _STEP_DB, step)


def _front_end_tally(impaired: Outcome, ideal: Outcome, ber: Ratio | None) -> Tally:
    """One model with the impairments and without, on the same signals and noise."""
    both = tally(impaired, ideal)
    sums = {f"ideal.{k[6:]}": ratio for k, ratio in both.items() if k.startswith("float.")}
    sums |= {f"front_end.{name}": both[name] for name in ("loss_db", "extra_failure")}
    return sums | ({"ideal.ber": ber} if ber else {})


def _run(task: tuple[_Study, int, int]) -> dict[str, Any]:
    study, first, end = task
    size = study.batch_size
    batches = [study.measure(at // size, min(size, end - at)) for at in range(first, end, size)]
    return {"trials": end - first, "tallies": [merge(sums) for sums in zip(*batches, strict=True)]}


def _labels(designs: Sequence[Design]) -> list[str]:
    names = [design.name for design in designs]
    return [
        f"{name} ({names[: n + 1].count(name)})" if names.count(name) > 1 else name
        for n, name in enumerate(names)
    ]
