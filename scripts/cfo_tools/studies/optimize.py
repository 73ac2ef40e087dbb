"""The cheapest word lengths within a loss, or within each of several."""

import math
import re
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from cfo_model.designs import DesignLike, load_design
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.reports.progress import progress
from cfo_tools.reports.provenance import provenance
from cfo_tools.studies.devices import Device, check_device
from cfo_tools.studies.front_end import with_cost, with_front_end
from cfo_tools.studies.judge import Budget, Judge, Ripple
from cfo_tools.studies.knobs import Knob, capped, knobs_of, tidied, widened
from cfo_tools.studies.loss import Experiment
from cfo_tools.studies.meter import LONG, Meter
from cfo_tools.studies.offsets import offset_range, seeks_worst
from cfo_tools.studies.parts import worst
from cfo_tools.studies.recorded import MAX_ERROR, Source, constraints_of
from cfo_tools.studies.search import Search
from cfo_tools.studies.trials import Conditions
from cfo_tools.studies.workers import Workers

VERSION = 1
"""The version of the report's format."""

Price = Literal["lut", "dsp", "bram"]

QUALITY_DRIFT = 4.0
"""By default the quality may differ from the starting design's by so many 256ths, rms."""
MAX_BUDGETS = 16

_ATTEMPTS = 8
_CHEAP = 0.005
_BLOCK_LUTS = 100
"""The price of each multiplier or block RAM beyond those of the starting design."""


@dataclass(frozen=True)
class Optimum:
    """The design that was found, and what `ofdm-cfo optimize --json` prints about it."""

    design: Design
    met: bool
    """False if no design is within the loss. `design` is then the nearest."""
    report: dict[str, Any]
    front: tuple["Optimum", ...] = ()
    """With several budgets, the optimum of each, in rising order. The rest is then the first's."""


def optimize(
    design: DesignLike,
    max_loss: float | Sequence[float],
    snr_db: float | Sequence[float],
    level: float | Sequence[float] = -15.0,
    *,
    price: Price = "lut",
    device: Device = "ecp5",
    lock: Iterable[str] = (),
    quality_drift: float = QUALITY_DRIFT,
    conditions: Conditions | None = None,
    front_end: FrontEnd | None = None,
    recordings: Source | Iterable[Source] = (),
    max_error: float = MAX_ERROR,
    trials: int | None = None,
    synthesize: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    results: str | Path | None = None,
    show_progress: bool = False,
) -> Optimum:
    """Find the cheapest word lengths that lose at most `max_loss` dB at any SNR, level and offset.

    The search uses the quick cost model of `device` and one set of signals. Its answer is
    confirmed at its worst offset on fresh signals and, with `synthesize`, by synthesis. It keeps
    each burst that `design` finds in the `recordings`, to within `max_error` subcarriers. `lock`
    names nodes and keys that keep their values. The quality may move by `quality_drift` 256ths,
    rms. `jobs`, `scheduler` and `results` are those of `Workers`.
    """
    start, budgets = load_design(design), budgets_of(max_loss)
    if not quality_drift > 0:
        raise InputError(f"the quality's drift must be above 0, not {quality_drift:g}")
    if price not in get_args(Price):
        raise InputError(f"there is no price {price}; {suggest(price, get_args(Price))}")
    BurstPlan.of(start)
    knobs = knobs_of(start, [lock] if isinstance(lock, str) else lock)
    conditions = with_front_end(start, conditions, front_end)
    experiment = Experiment.of(start, snr_db, level, conditions, trials)
    check_device(device, synthesize=synthesize)
    constraints = constraints_of(start, recordings, max_error)
    if isinstance(cfo := experiment.conditions.cfo, str) and not seeks_worst(cfo):
        mean = f"with {cfo} offsets the budget holds only in the mean; give LO:HI for the worst"
        print(f"warning: {mean}", file=sys.stderr)

    with Workers(jobs, scheduler, results) as workers:
        settings = with_cost(experiment.settings(), start, conditions, workers)
        shared = {
            "version": VERSION,
            "design": start.name,
            **provenance(conditions.seed),
            "quality_drift": quality_drift,
            "price": price,
            "device": device,
            "experiment": settings | {"fresh_trials": experiment.fresh_trials},
            "recordings": [each.settings(start) for each in constraints],
        }
        meter = Meter(workers, device, constraints)
        study = _Study(meter, experiment, knobs, price, synthesize)
        with progress("optimize", meter.total, unit="steps", show=show_progress) as meter.advance:
            front = [
                study.optimum(Budget(budget, quality_drift), shared, len(budgets) - 1 - n)
                for n, budget in enumerate(budgets)
            ]
    if len(front) == 1:
        return front[0]
    report = front[0].report | {"front": [each.report for each in front]}
    return replace(front[0], report=report, front=tuple(front))


def budgets_of(max_loss: float | Sequence[float]) -> list[float]:
    """In rising order, each once."""
    budgets = sorted({float(f"{each:g}") for each in np.ravel(max_loss)})
    if not 1 <= len(budgets) <= MAX_BUDGETS:
        raise InputError(f"a run has from 1 to {MAX_BUDGETS} budgets, not {len(budgets)}")
    for budget in budgets:
        if not 0 < budget < math.inf:
            raise InputError(f"the loss must be above 0 dB, not {budget:g}")
    return budgets


class _Study:
    """The searches of one run. Each budget starts from the answer to the tighter one before it."""

    def __init__(
        self,
        meter: Meter,
        experiment: Experiment,
        knobs: Sequence[Knob],
        price: Price,
        synthesize: bool,
    ) -> None:
        self._meter, self._experiment, self._knobs = meter, experiment, knobs
        self._price, self._synthesize = price, synthesize
        self._ripple: Ripple = {}
        self._bit_prices: dict[tuple[Knob, int], float] = {}
        self._tighter: tuple[Design, dict[str, Any]] | None = None

    def optimum(self, budget: Budget, shared: dict[str, Any], others: int) -> Optimum:
        """`others` more budgets will follow."""
        began, meter, knobs = time.monotonic(), self._meter, self._knobs
        ending = 3 * len(knobs) + (2 + 3 * self._synthesize) * LONG
        later = ending + others * (14 * len(knobs) + 3 * LONG + ending)
        meter.expect(14 * len(knobs) + 3 * LONG, later)
        start = self._experiment.base
        judge = Judge(meter, self._experiment, knobs, budget, self._ripple)
        # Multipliers and RAMs come in steps, so one bit tells nothing of the next.
        cheap = _CHEAP * (self._price == "lut")
        search = Search(knobs, judge.loads, self._prices, self._bit_prices, cheap)
        designs, width = {"start": start}, None
        chosen = judge.rebase(widened(start, knobs, bits) for bits in (0, 2, 4, 8))
        if judge.loads([chosen])[0].max() <= 1:
            chosen = self._cheapest(search, judge)
            if any(knob.is_node for knob in knobs):
                width, designs["uniform"] = self._uniform(search, judge, chosen)
        designs["chosen"] = chosen
        meter.expect(ending, later - ending)
        rows = {name: dict(judge.summary(each)) for name, each in designs.items()}
        seconds = time.monotonic() - began

        stem = re.sub(r"-[\d.e+-]+dB$", "", start.name)
        name = f"{stem}-{budget.max_loss:g}dB"
        for row, cost in zip(rows.values(), meter.costs(list(designs.values())), strict=True):
            row["estimate"] = cost
        if self._synthesize:
            cores = [*designs.values()]
            cores[-1] = chosen if chosen in cores[:-1] else tidied(chosen).replace({"name": name})
            for row, cost in zip(rows.values(), meter.costs(cores, synthesize=True), strict=True):
                row["synthesis"] = cost
        # Synthesis has the last word on which is cheapest.
        rivals = [(designs[each], rows[each]) for each in reversed(designs)]
        passed = [each for each in (*rivals, self._tighter) if each and each[1]["met"]]
        chosen, rows["chosen"] = min(passed or rivals[:1], key=lambda each: self._cost(each[1]))
        met, costs = rows["chosen"]["met"], {n: self._cost(row) for n, row in rows.items()}
        self._tighter = (chosen, rows["chosen"]) if met else None

        report = shared | {
            "name": name,
            "max_loss_db": budget.max_loss,
            "met": met,
            "designs": rows,
            "uniform_width": width,
            "saving": {n: 1 - costs["chosen"] / c for n, c in costs.items() if c and n != "chosen"},
            "widths": self._widths(chosen, search, judge),
            "search_seconds": round(seconds, 1),
        }
        named = tidied(chosen).replace({"name": name})
        return Optimum(named.with_conditions(_conditions(start, report)), met, report)

    def _cost(self, row: dict[str, Any]) -> int:
        return row.get("synthesis", row["estimate"])[self._price]

    def _prices(self, designs: Sequence[Design]) -> list[float]:
        """LUTs break the ties of another price. More RAMs or multipliers are not free."""
        start, *costs = self._meter.costs([self._experiment.base, *designs])
        if self._price != "lut":
            return [cost[self._price] + cost["lut"] / 1e6 for cost in costs]
        return [
            cost["lut"] + _BLOCK_LUTS * sum(max(cost[k] - start[k], 0) for k in ("dsp", "bram"))
            for cost in costs
        ]

    def _cheapest(self, search: Search, judge: Judge) -> Design:
        """Search, and widen the answer each time that it fails at its worst offset."""
        base, knobs = judge.experiment.base, self._knobs
        design = self._tighter[0] if self._tighter else search.narrowed(base)
        design, tried = search.refined(design, judge.aim), [base]
        for _ in range(_ATTEMPTS):
            if judge.loads([design])[0].max() > 1:  # No one bit helps, as with a lost burst.
                design = search.refined(search.toward(design, base), judge.aim)
            if judge.summary(design)["met"]:
                return design
            tried.append(design)
            self._meter.expect(2 * len(knobs) + 2 * LONG)
            judge.learn(design)
            design = self._corrected(design, search, judge)
            design = widened(design, knobs, 1) if design in tried else design
        summaries = {each: judge.summary(each) for each in (design, *tried)}
        return min(summaries, key=lambda d: (not summaries[d]["met"], max(summaries[d]["load"], 1)))

    def _corrected(self, design: Design, search: Search, judge: Judge) -> Design:
        """Widened for what the judge has learnt. Narrowing would bring new ripples."""
        known = {knob: search.bit_price(knob) for knob in self._knobs}
        most = max((abs(price) for price in known.values() if price), default=1.0)
        prices = {
            k: most if price is None else max(price, most / 100) for k, price in known.items()
        }
        more = judge.widths_for_ripple(design, prices)
        for knob in self._knobs:
            value = knob.value(design) or 0
            bits = max(more.get(knob, 0), judge.floors.get(knob, 0) - value)
            design = widened(design, [knob], bits)
        if judge.loads([design])[0].max() <= (1 + judge.aim) / 2:
            return design
        return search.refined(design, judge.aim, {k: k.value(design) or 0 for k in self._knobs})

    def _uniform(self, search: Search, judge: Judge, chosen: Design) -> tuple[int, Design]:
        base = judge.experiment.base
        width, design = search.uniform(base)
        widest = max(knob.value(base) or 0 for knob in self._knobs if knob.is_node)
        ours, its = self._prices([chosen, design])
        while width < widest and not judge.summary(design, rough=its > 1.05 * ours)["met"]:
            width += 1
            design = capped(base, self._knobs, width) or design
        return width, design

    def _widths(self, chosen: Design, search: Search, judge: Judge) -> list[dict[str, Any]]:
        """Each knob's value, and the loss and cost with it one down and one up."""
        start, steps = self._experiment.base, search.steps(chosen)
        judge.aim = max(judge.aim, judge.loads([chosen])[0].max())
        designs = [chosen, *(step.design for step in steps)]
        measured = judge.losses(designs), self._meter.costs(designs), self._meter.checks(designs)
        (here, *others) = [
            worst(points) | {"estimate": cost, "refused": judge.refusal(d), "recordings": checks}
            for d, points, cost, checks in zip(designs, *measured, strict=True)
        ]
        rows: dict[Knob, dict[str, Any]] = {
            knob: {"name": knob.name, "start": knob.value(start), "chosen": knob.value(chosen)}
            | {"down": None, "here": here, "up": None}
            for knob in self._knobs
        }
        for step, figures in zip(steps, others, strict=True):
            rows[step.knob]["up" if step.after > step.before else "down"] = figures
        return list(rows.values())


def _conditions(start: Design, report: dict[str, Any]) -> dict[str, Any]:
    """The result's `[conditions]`."""
    experiment, chosen = report["experiment"], report["designs"]["chosen"]
    limit = start.estimator_plan.cfo_range
    ends = offset_range(experiment["cfo"], limit)
    return {
        **{key: experiment[key] for key in ("snr_db", "level_dbfs", "channel", "fading")},
        **{key: report[key] for key in ("device", "max_loss_db", "seed", "command")},
        **{key: chosen[key] for key in ("loss_db", "loss_db_ci")},
        "cfo": None if ends == (-limit, limit) else list(ends),
        "doppler": experiment["doppler"] or None,
        "impairments": experiment["front_end"] or None,
        "recordings": [each["name"] for each in report["recordings"]] or None,
        "trials": min(point["trials"] for point in chosen["points"]),
    }
