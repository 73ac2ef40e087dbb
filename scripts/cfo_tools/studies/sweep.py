"""Loss and cost over a grid of a design's keys and word lengths."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product
from pathlib import Path
from typing import Any

from cfo_model.designs import DesignLike, load_design
from cfo_model.spec.design import Design, full_name
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.chains import Study, tools_of
from cfo_tools.reports.progress import progress
from cfo_tools.reports.provenance import provenance
from cfo_tools.studies.devices import Device, check_device, costs_of
from cfo_tools.studies.front_end import with_cost, with_front_end
from cfo_tools.studies.knobs import knobs_of, matching
from cfo_tools.studies.loss import Experiment
from cfo_tools.studies.parts import worst
from cfo_tools.studies.recorded import MAX_ERROR, Source, check, constraints_of
from cfo_tools.studies.trials import Conditions
from cfo_tools.studies.workers import Workers
from cfo_tools.studies.worst_case import worst_losses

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
    front_end: FrontEnd | None = None,
    recordings: Source | Iterable[Source] = (),
    max_error: float = MAX_ERROR,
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
    it matches. The loss is the worst over the SNRs, levels and offsets. The cost on `device` is
    the quick model's, or with `synthesize` that of synthesis. Combinations that the plan refuses
    are listed. A stand-alone block has its figure of merit in the place of the loss.

    A point is on no front unless it keeps each burst or lock that `design` finds in the
    `recordings`, to within `max_error` subcarriers.
    """
    base = load_design(design)
    check_device(device, synthesize=synthesize)
    study = tools_of(base).study or Study(Experiment.of, worst_losses, worst)
    conditions = with_front_end(base, conditions, front_end)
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

    constraints = constraints_of(base, recordings, max_error)
    steps = (2 + len(constraints)) * len(tasks)
    designs = [variant for _, variant in tasks]
    with (
        Workers(jobs, scheduler, results) as workers,
        progress("sweep", steps, unit="measurements", show=show_progress) as advance,
    ):
        for point, result in zip(points, workers.map(study.measure, tasks), strict=True):
            point |= study.figures(result)
            advance(1)
        checks = workers.map(check, [(each, design) for design in designs for each in constraints])
        for point in points:
            point["recordings"] = list(islice(checks, len(constraints)))
            point["met"] = not any(each["failure"] for each in point["recordings"])
            advance(len(constraints))
        costs = costs_of(workers, designs, device, synthesize=synthesize)
        for point, cost in zip(points, costs, strict=True):
            point |= cost
            advance(1)
        experiment = with_cost(tasks[0][0].settings(), base, conditions, workers)
    _mark_front(points, **experiment.get("merit", {}))
    return {
        "version": VERSION,
        "design": base.name,
        **provenance(conditions.seed),
        "experiment": experiment,
        "recordings": [each.settings(base) for each in constraints],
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
    """A point is on the Pareto front if no point that is `met` is as cheap and as accurate."""
    least, sign = math.inf, 1 if lower_is_better else -1
    for point in sorted(points, key=lambda point: (point["lut"], sign * point[key])):
        point["pareto"] = point["met"] and sign * point[key] < least
        least = sign * point[key] if point["pareto"] else least
