"""`curve` for continuous designs: lock probability, time to lock, wrong locks, tracking error."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import TYPE_CHECKING, Any

from cfo_model.signals.link import amplitudes
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import counted
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.continuous.trials import SETTLING, Scenario, Side, run_trial, summarize
from cfo_tools.reports.curves import draw_loss, has_loss
from cfo_tools.reports.figures import COLORS, MARKERS, new_figure, plain
from cfo_tools.reports.front_end import IDEAL_NOTE, cost_cell
from cfo_tools.reports.page import decimals
from cfo_tools.reports.progress import progress
from cfo_tools.reports.provenance import provenance_line, with_interval
from cfo_tools.reports.table import text_table
from cfo_tools.studies import tally
from cfo_tools.studies.trials import Conditions
from cfo_tools.studies.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_TRIALS = 20

_SIDES: tuple[Side, ...] = ("fixed", "float")
_LINES = {"fixed": "-", "float": "--", "ideal": ":"}
_PANELS = {
    "locked": "Probability of lock",
    "lock_ms": "Median time to lock (ms)",
    "wrong": "Probability of a wrong lock",
    "rms_hz": "Tracking error (Hz rms)",
}


def measure(
    designs: Mapping[str, Design],
    snrs: Sequence[float],
    level: float,
    conditions: Conditions,
    trials: int | None,
    only: Side | None,
    workers: Workers,
    show_progress: bool,
    link: Mapping[str, float],
) -> dict[str, Any]:
    """The report's `designs` and `points`. `link` has any `seconds` and `drift`."""
    amplitudes(snrs, level)
    scenarios = {name: Scenario.of(design, conditions, **link) for name, design in designs.items()}
    count, sides, points = trials or DEFAULT_TRIALS, (only,) if only else _SIDES, []
    tasks = (
        (scenario, scenario.design, sides, trial, snr, level)
        for scenario, snr in product(scenarios.values(), snrs)
        for trial in range(count)
    )
    total = len(designs) * len(snrs) * count
    with progress("curve", total, unit="trials", show=show_progress) as advance:
        done = workers.map(_run, tasks)
        for name, snr in product(designs, snrs):
            outcomes = []
            for outcome in islice(done, count):
                outcomes.append(outcome)
                advance(1)
            figures = {
                side: summarize(designs[name], [o[side] for o in outcomes]) for side in outcomes[0]
            }
            if not only:
                figures |= _cost([(o["fixed"], o["float"]) for o in outcomes])
            if conditions.front_end:
                figures["front_end"] = _cost([(o[sides[-1]], o["ideal"]) for o in outcomes])
            points.append({"design": name, "trials": count, "snr_db": snr} | figures)
    settings = [
        {"name": name, **scenario.settings(), "level_dbfs": level, "trials": count}
        | {"range": ContinuousPlan.of(scenario.design).synchronizer.cfo_range}
        for name, scenario in scenarios.items()
    ]
    return {"designs": settings, "points": points}


def _run(task: tuple[Scenario, Design, Sequence[Side], int, float, float]) -> dict[str, Any]:
    """A trial, and the same again through an ideal front end."""
    scenario, design, sides, trial, snr_db, level = task
    found = run_trial(task)
    if scenario.conditions.front_end:
        ideal = replace(scenario, conditions=scenario.conditions.ideal())
        found["ideal"] = run_trial((ideal, design, sides[-1:], trial, snr_db, level))[sides[-1]]
    return found


def _cost(pairs: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    """Of each trial's first outcome against its second. A failure is a trial that never locks."""
    squares = [
        [each["squares"] / each["count"] for each in pair]
        for pair in pairs
        if all(each["count"] for each in pair)
    ]
    extra = [(ours["time"] is None) - (theirs["time"] is None) for ours, theirs in pairs]
    return tally.summarize(
        {
            "loss_db": tally.Ratio.of([s[0] for s in squares], [s[1] for s in squares]),
            "extra_failure": tally.Ratio.of(extra),
        }
    )


def text(report: Mapping[str, Any]) -> str:
    """A heading and a table for each design."""
    header = [
        "SNR dB",
        "model",
        "locked",
        "95% interval",
        "median ms",
        "95% by ms",
        "wrong",
        "lost",
    ]
    is_impaired = any("ideal" in point for point in report["points"])
    header += ["rms Hz", "timing rms"] + ["fixed loss dB"] * ("loss_db" in report["points"][0])
    header += ["front end dB"] * is_impaired
    parts = [
        f"{each['name']}: {_describe(each)}\n\n{text_table(header, _rows(report, each['name']))}"
        for each in report["designs"]
    ]
    note = (
        "SNR is per subcarrier. Locked, wrong and lost are fractions of the trials. The errors "
        f"omit a lock's first {SETTLING} results; timing is in samples, from the first path."
        f"\n{provenance_line(report)}"
    )
    return "\n\n".join([*parts, note] + [IDEAL_NOTE] * is_impaired)


def figure(report: Mapping[str, Any]) -> "Figure":
    """Fixed point is solid, float dashed, and an ideal front end dotted."""
    columns = 2 + has_loss(report)
    made, xlabel = new_figure(4.6 * columns, 7.4), "SNR per subcarrier (dB)"
    panels = [made.add_subplot(2, columns, place + 1) for place in range(len(_PANELS))]
    for (number, settings), side in product(enumerate(report["designs"]), _LINES):
        points = [p for p in report["points"] if p["design"] == settings["name"] and side in p]
        for axes, key in zip(panels, _PANELS, strict=True) if points else ():
            axes.plot(
                [point["snr_db"] for point in points],
                [point[side][key] for point in points],
                linestyle=_LINES[side],
                color=COLORS[number % len(COLORS)],
                marker=MARKERS[number % len(MARKERS)],
                mfc=None if side == "fixed" else "none",
                label=plain(f"{settings['name']}, {side}"),
            )
    for axes, (key, title) in zip(panels, _PANELS.items(), strict=True):
        axes.set(title=title, ylim=(-0.03, 1.03) if key in ("locked", "wrong") else (0, None))
        axes.set_xlabel(xlabel)
    if has_loss(report):
        panels.append(made.add_subplot(2, columns, len(_PANELS) + 1, title="Tracking error's loss"))
        draw_loss(panels[-1], report, xlabel)
    for axes in panels[1:]:
        axes.sharex(panels[0])
    panels[0].autoscale(axis="x")
    made.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    titles = [*dict.fromkeys(map(_describe, report["designs"])), provenance_line(report)]
    made.suptitle(plain("\n".join(titles)), fontsize=9.5, wrap=True)
    return made


def _rows(report: Mapping[str, Any], name: str) -> Iterator[list[Any]]:
    for point, side in product(report["points"], _LINES):
        if point["design"] == name and (got := point.get(side)):
            loss = with_interval(point.get("loss_db"), point.get("loss_db_ci"))
            yield [
                f"{point['snr_db']:g}",
                side,
                f"{got['locked']:.1%}",
                f"{got['locked_low']:.0%} to {got['locked_high']:.0%}",
                *(decimals(got[key], 1) for key in ("lock_ms", "lock_95_ms")),
                *(f"{got[key]:.1%}" for key in ("wrong", "lost")),
                decimals(got["rms_hz"], 1),
                decimals(got["timing_rms"], 2),
                *([loss if side == "fixed" else None] if "loss_db" in point else []),
                *([cost_cell(point, side)] if "ideal" in point else []),
            ]


def _describe(settings: Mapping[str, Any]) -> str:
    parts = [
        f"{counted(settings['trials'], 'trial')} of {settings['seconds']:.3g} s",
        f"channel {settings['channel']}",
        f"offsets {settings['cfo']}",
        f"Doppler {settings['doppler']:g} Hz" * bool(settings["doppler"]),
        f"drift {settings['drift']:g} Hz/s" * bool(settings["drift"]),
        FrontEnd.from_dict(settings["front_end"]).describe(),
        f"{settings['level_dbfs']:g} dBFS, seed {settings['seed']}",
    ]
    return ", ".join(filter(None, parts))
