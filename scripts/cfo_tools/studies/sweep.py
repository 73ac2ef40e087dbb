"""Loss and cost over a grid of a design's keys and word lengths."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from cfo_model.designs import DesignLike, load_design
from cfo_model.spec.design import Design, full_name
from cfo_model.spec.errors import InputError
from cfo_tools.chains import Study, tools_of
from cfo_tools.reports.progress import progress
from cfo_tools.studies.devices import Device, check_device, costs_of
from cfo_tools.studies.knobs import knobs_of, matching
from cfo_tools.studies.loss import Experiment, losses, worst
from cfo_tools.studies.trials import Conditions
from cfo_tools.studies.workers import Workers

VERSION = 1
"""The version of the report's format."""

MAX_POINTS = 2000


def sweep(
    design: DesignLike,
    values: Mapping[str, Iterable[Any]],
    snr_db: float | Sequence[float] = 10.0,
    level: float | Sequence[float] = -15.0,
    *,
    conditions: Conditions | None = None,
    trials: int | None = None,
    device: Device = "ecp5",
    synthesize: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    results: str | Path | None = None,
    show_progress: bool = False,
) -> dict[str, Any]:
    """Measure every combination of `values`, and return what `ofdm-cfo sweep --json` prints.

    A name is any that `Design.replace` takes; one with `*` in it sets all the word lengths that
    it matches. The loss is the worst over the SNRs and levels. The cost on `device` is the quick
    model's, or with `synthesize` that of synthesis. Combinations that the plan refuses are listed.
    A stand-alone block has its figure of merit in the place of the loss.
    """
    base = load_design(design)
    check_device(device, synthesize=synthesize)
    study = tools_of(base).study or Study(Experiment.of, losses, worst)
    study.experiment(base, snr_db, level, conditions, trials)
    grid = {name: list(dict.fromkeys(some)) for name, some in values.items()}
    count = math.prod(map(len, grid.values()))
    if not (grid and 1 <= count <= MAX_POINTS):
        raise InputError(
            f"a sweep has from 1 to {MAX_POINTS} combinations, not {count * bool(grid)}"
        )
    targets = {name: _targets(base, name) for name in grid}

    points: list[dict[str, Any]] = []
    tasks, refused = [], []
    for combination in product(*grid.values()):
        named = dict(zip(grid, combination, strict=True))
        settings = {target: value for name, value in named.items() for target in targets[name]}
        try:
            variant = base.replace(settings)
            # Variants that differ only in their nodes share their signals and their float results.
            shared = base if all(name.startswith("nodes.") for name in settings) else variant
            tasks.append((study.experiment(shared, snr_db, level, conditions, trials), variant))
            points.append({"values": named})
        except InputError as error:
            refused.append({"values": named, "reason": str(error)})
    if not tasks:
        raise InputError(refused[0]["reason"])

    designs = [variant for _, variant in tasks]
    with (
        Workers(jobs, scheduler, results) as workers,
        progress("sweep", 2 * len(tasks), unit="measurements", show=show_progress) as advance,
    ):
        for point, result in zip(points, workers.map(study.measure, tasks), strict=True):
            point |= study.figures(result)
            advance(1)
        costs = costs_of(workers, designs, device, synthesize=synthesize)
        for point, cost in zip(points, costs, strict=True):
            point |= cost
            advance(1)
    experiment = tasks[0][0].settings()
    _mark_front(points, **experiment.get("merit", {}))
    return {
        "version": VERSION,
        "design": base.name,
        "experiment": experiment,
        "device": device,
        "cost": "synthesis" if synthesize else "estimate",
        "points": points,
        "refused": refused,
    }


def _targets(design: Design, name: str) -> list[str]:
    if "*" in name:
        return [knob.setting for knob in matching(design, knobs_of(design), name)]
    return [full_name(design.kind, name)]


def _mark_front(
    points: list[dict[str, Any]], key: str = "loss_db", lower_is_better: bool = True, **_: str
) -> None:
    """A point is on the Pareto front if every point with no more LUTs is less accurate."""
    least, sign = math.inf, 1 if lower_is_better else -1
    for point in sorted(points, key=lambda point: (point["lut"], sign * point[key])):
        point["pareto"] = sign * point[key] < least
        least = min(least, sign * point[key])
