"""The cheapest word lengths within a loss."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from cfo_model.designs import DesignLike, load_design
from cfo_model.iq import Reals
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_tools.reports.progress import progress
from cfo_tools.studies.devices import Device, check_device, costs_of
from cfo_tools.studies.knobs import Knob, knobs_of, tidied, widened
from cfo_tools.studies.loss import PARTS, Experiment, Losses, losses, worst
from cfo_tools.studies.search import Search
from cfo_tools.studies.trials import Conditions
from cfo_tools.studies.workers import Workers
from cfo_tools.synth import synth

VERSION = 1
"""The version of the report's format."""

Price = Literal["lut", "dsp", "bram"]

QUALITY_DRIFT = 4.0
"""By default the quality may differ from the starting design's by so many 256ths, rms."""
TIMING_DRIFT = 0.25
"""The rms error of the start may grow by so many samples."""

_AIM = 0.85
"""The search spends this share of what the starting design leaves; the rest is for chance."""
_ATTEMPTS = 4
_TIGHTER = 0.7


@dataclass(frozen=True)
class Optimum:
    """The design that was found, and what `ofdm-cfo optimize --json` prints about it."""

    design: Design
    met: bool
    """False if no design is within the loss. `design` is then the nearest."""
    report: dict[str, Any]


def optimize(
    design: DesignLike,
    max_loss: float,
    snr_db: float | Sequence[float],
    level: float | Sequence[float] = -15.0,
    *,
    price: Price = "lut",
    device: Device = "ecp5",
    lock: Iterable[str] = (),
    quality_drift: float = QUALITY_DRIFT,
    conditions: Conditions | None = None,
    trials: int | None = None,
    synthesize: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    results: str | Path | None = None,
    show_progress: bool = False,
) -> Optimum:
    """Find the cheapest word lengths that lose at most `max_loss` dB at every SNR and level.

    The search uses the quick cost model of `device` and one set of signals. Its answer is
    confirmed on fresh signals and, with `synthesize`, by synthesis. `lock` names nodes and keys
    that keep their values. The quality may move by `quality_drift` 256ths, rms. `jobs`,
    `scheduler` and `results` are those of `Workers`.
    """
    began, start = time.monotonic(), load_design(design)
    if not 0 < max_loss < math.inf:
        raise InputError(f"the loss must be above 0 dB, not {max_loss:g}")
    if not quality_drift > 0:
        raise InputError(f"the quality's drift must be above 0, not {quality_drift:g}")
    if price not in get_args(Price):
        raise InputError(f"there is no price {price}; {suggest(price, get_args(Price))}")
    BurstPlan.of(start)
    knobs = knobs_of(start, [lock] if isinstance(lock, str) else lock)
    experiment = Experiment.of(start, snr_db, level, conditions, trials)
    check_device(device, synthesize=synthesize)

    with (
        Workers(jobs, scheduler, results) as workers,
        progress("optimize", unit="measurements", show=show_progress) as advance,
    ):
        judge = _Judge(workers, advance, experiment, price, device, max_loss, quality_drift)
        search = Search(knobs, judge.loads, judge.prices)
        designs, width = {"start": start}, None
        chosen = judge.rebase(widened(start, knobs, bits) for bits in (0, 2, 4, 8))
        if judge.loads([chosen])[0].max() <= 1:
            if any(knob.is_node for knob in knobs):
                width, chosen = search.uniform(chosen)
                designs["uniform"] = chosen
            chosen = _cheapest(search, judge, chosen)
        designs["chosen"] = chosen
        rows = {name: judge.summary(each) for name, each in designs.items()}
        seconds = time.monotonic() - began

        for name, each in designs.items() if synthesize else ():
            rows[name]["synthesis"] = synth(each, family=device, route=False).figures()
            advance(1)
        costs = {name: row.get("synthesis", row["estimate"])[price] for name, row in rows.items()}
        for name in designs:  # Synthesis has the last word on which is cheapest.
            if rows[name]["met"] and costs[name] < costs["chosen"]:
                chosen, rows["chosen"], costs["chosen"] = designs[name], rows[name], costs[name]
        widths = _widths(knobs, start, chosen, search, judge)

    report = {
        "version": VERSION,
        "design": start.name,
        "max_loss_db": max_loss,
        "quality_drift": quality_drift,
        "price": price,
        "device": device,
        "met": rows["chosen"]["met"],
        "experiment": experiment.settings() | {"fresh_trials": judge.fresh.trials},
        "designs": rows,
        "uniform_width": width,
        "saving": {n: 1 - costs["chosen"] / c for n, c in costs.items() if c and n != "chosen"},
        "widths": widths,
        "search_seconds": round(seconds, 1),
    }
    return Optimum(tidied(chosen), report["met"], report)


class _Judge:
    """Measures designs on the workers, each once."""

    def __init__(
        self,
        workers: Workers,
        advance: Callable[[int], object],
        experiment: Experiment,
        price: Price,
        device: Device,
        max_loss: float,
        quality_drift: float,
    ) -> None:
        self._workers, self._advance, self._price = workers, advance, price
        self._device = device
        self._max_loss, self._quality_drift = max_loss, quality_drift
        self.experiment, self.fresh = experiment, experiment.fresh(0)
        self.aim = 1.0
        """The greatest load that the search accepts."""
        self._known: dict[Any, Any] = {}

    def rebase(self, designs: Iterable[Design]) -> Design:
        """Start from the first of these that passes, or else from the nearest to passing."""
        tried = {}
        for design in designs:
            self.experiment = replace(self.experiment, base=design)
            tried[design] = self.loads([design])[0].max()
            if tried[design] <= 1:
                break
        base = min(tried, key=lambda design: round(tried[design], 2))
        self.experiment = replace(self.experiment, base=base)
        self.fresh = self.experiment.fresh(0)
        self.aim = tried[base] + _AIM * (1 - tried[base])
        return base

    def losses(self, designs: Sequence[Design]) -> list[Losses]:
        return self._map(losses, [(self.experiment, design) for design in designs])

    def costs(self, designs: Sequence[Design]) -> list[dict[str, int]]:
        return self._once(designs, lambda new: costs_of(self._workers, new, self._device))

    def loads(self, designs: Sequence[Design]) -> list[Reals]:
        return [self._load(points, (*PARTS, "added_db")) for points in self.losses(designs)]

    def prices(self, designs: Sequence[Design]) -> list[float]:
        """LUTs break the ties of another price."""
        return [cost[self._price] + cost["lut"] / 1e6 for cost in self.costs(designs)]

    def summary(self, design: Design) -> dict[str, Any]:
        """The loss on the fresh signals, whether that passes, and the quick model's cost."""
        (points,) = self._map(losses, [(self.fresh, design)])
        met = bool(self._load(points, PARTS).max() <= 1)
        return {**worst(points), "met": met, "points": points, "estimate": self.costs([design])[0]}

    def refusal(self, design: Design) -> str | None:
        """Why the search would refuse a design: its `loss`, `quality`, `timing` or `margin`."""
        load = self.loads([design])[0].reshape(-1, len(PARTS) + 3).max(axis=0)
        reasons = {"loss": load[:-2].max(), "quality": load[-2], "timing": load[-1]}
        nearly = "margin" if load.max() > self.aim else None
        return next((name for name, share in reasons.items() if share > 1), nearly)

    def _load(self, points: Losses, parts: Sequence[str]) -> Reals:
        """Each limit's share that is used. Shares of independent errors add."""
        return np.array(
            [
                [point[part] / self._max_loss for part in parts]
                + [(point["quality_drift"] / self._quality_drift) ** 2]
                + [point["timing_drift"] / TIMING_DRIFT]
                for point in points
            ]
        ).ravel()

    def _map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        return self._once(tasks, lambda new: self._workers.map(function, new))

    def _once(self, tasks: Sequence[Any], run: Callable[[list[Any]], Iterable[Any]]) -> list[Any]:
        new = [task for task in dict.fromkeys(tasks) if task not in self._known]
        for task, result in zip(new, run(new), strict=True):
            self._known[task] = result
            self._advance(1)
        return [self._known[task] for task in tasks]


def _cheapest(search: Search, judge: _Judge, uniform: Design) -> Design:
    """Search, and aim lower each time that new signals do not bear the answer out."""
    base = judge.experiment.base
    design = search.refined(search.narrowed(base), judge.aim)
    if judge.loads([design])[0].max() > 1 or judge.prices([design]) > judge.prices([uniform]):
        design = search.refined(uniform, judge.aim)
    for attempt in range(1, _ATTEMPTS + 1):
        if judge.summary(design)["met"]:
            return design
        judge.fresh = judge.experiment.fresh(attempt)
        judge.aim = _TIGHTER * judge.loads([design])[0].max()
        design = search.refined(design, judge.aim)
    return next((each for each in (design, uniform) if judge.summary(each)["met"]), base)


def _widths(
    knobs: Sequence[Knob], start: Design, chosen: Design, search: Search, judge: _Judge
) -> list[dict[str, Any]]:
    """Each knob's value, and the loss and cost with it one down and one up."""
    steps = search.steps(chosen)
    designs = [chosen, *(step.design for step in steps)]
    (here, *others) = [
        worst(points) | {"estimate": cost, "refused": judge.refusal(design)}
        for design, points, cost in zip(
            designs, judge.losses(designs), judge.costs(designs), strict=True
        )
    ]
    rows: dict[Knob, dict[str, Any]] = {
        knob: {"name": knob.name, "start": knob.value(start), "chosen": knob.value(chosen)}
        | {"down": None, "here": here, "up": None}
        for knob in knobs
    }
    for step, figures in zip(steps, others, strict=True):
        rows[step.knob]["up" if step.after > step.before else "down"] = figures
    return list(rows.values())
