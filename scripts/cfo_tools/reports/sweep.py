"""The report of `sweep`."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cfo_tools.reports.figures import COLORS, new_figure, plain
from cfo_tools.reports.front_end import front_end_line
from cfo_tools.reports.losses import (
    LOSS_NOTE,
    LOSSES,
    cell,
    error_bars,
    failures,
    interval_header,
    intervals,
    offsets_line,
    place,
    recording_cells,
    recording_lines,
)
from cfo_tools.reports.page import Page, Section, experiment_line
from cfo_tools.reports.provenance import provenance_columns, provenance_line
from cfo_tools.reports.table import csv_table
from cfo_tools.studies.devices import Labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class _Accuracy:
    """How a sweep's accuracy is shown. The first of the `columns` is plotted."""

    name: str
    columns: Mapping[str, str]
    places: int
    note: str
    signals: str
    axis: Callable[[Any], object]

    @classmethod
    def of(cls, experiment: Mapping[str, Any]) -> "_Accuracy":
        if "merit" not in experiment:
            signals = f"{experiment_line(experiment)} {offsets_line(experiment)}"
            return cls("loss", LOSSES, 3, LOSS_NOTE, signals, loss_axis)
        merit, levels = experiment["merit"], ", ".join(f"{x:g}" for x in experiment["level_dbfs"])
        name, unit = merit["label"], merit["unit"]
        return cls(
            name,
            {merit["key"]: f"{name} {unit}"} | merit.get("others", {}),
            2 if unit in ("dB", "Hz") else 5,
            f"The {name} is the worst over the levels.",
            f"Signals at {levels} dBFS, seed {experiment['seed']}: {merit['method']}."
            + front_end_line(experiment),
            lambda axes: axes.set(
                ylabel=f"{name} ({unit})", yscale="linear" if unit == "dB" else "log"
            ),
        )


def sweep_page(report: Mapping[str, Any]) -> Page:
    points, accuracy = report["points"], _Accuracy.of(report["experiment"])
    device, names, is_loss = Labels.of(report), list(points[0]["values"]), accuracy.name == "loss"
    marked = sorted(
        (n for n, p in enumerate(points) if p["pareto"]), key=lambda n: points[n]["lut"]
    )
    labels = {n: f"P{rank}" for rank, n in enumerate(marked, 1)}
    rows = [
        [
            *map(str, p["values"].values()),
            *(cell(p, key, accuracy.places) for key in accuracy.columns),
            *([place(p)] if is_loss else []),
            *(p[k] for k in device.columns),
            *recording_cells(p["recordings"]),
            labels.get(n, "" if p["met"] else "fails"),
        ]
        for n, p in enumerate(points)
    ]
    source = device.tools if report["cost"] == "synthesis" else "the quick model"
    lines = [
        f"{len(marked)} of {len(points)} designs are on the Pareto front of {accuracy.name} "
        "and LUTs" + ", labelled from P1, the smallest." * bool(marked) + "." * (not marked),
        accuracy.signals,
        f"Costs are for {device.name}, from {source}.",
        *recording_lines(report),
        *(
            f"{_label(p['values'])} fails: {failures(p['recordings'])}."
            for p in points
            if not p["met"]
        ),
        *(f"Left out, {_label(each['values'])}: {each['reason']}." for each in report["refused"]),
        provenance_line(report),
    ]
    header = [*names, *accuracy.columns.values(), *["worst at"] * is_loss, *device.columns.values()]
    header += [*(each["name"] for each in report["recordings"]), "front"]
    title, front = (
        f"{accuracy.name[0].upper()}{accuracy.name[1:]} and cost",
        [points[n] for n in marked],
    )
    table = Section(
        title,
        accuracy.note,
        header,
        rows,
        lambda: _figure(points, front, accuracy, device.lut),
        marked,
    )
    return Page(f"Sweep of {report['design']}", lines, [table], _csv(report, accuracy, labels))


def _csv(report: Mapping[str, Any], accuracy: _Accuracy, labels: Mapping[int, str]) -> str:
    points, device = report["points"], Labels.of(report)
    keys, origin = [*accuracy.columns, *device.columns, "pareto"], provenance_columns(report)
    ranged = [key for key in accuracy.columns if f"{key}_ci" in points[0]]
    case = list(points[0].get("worst_case", ()))
    header = [*points[0]["values"], *keys, "device", *interval_header(ranged)]
    header += [*(f"worst_{key}" for key in case), "label", "failure", *origin]
    rows = (
        [
            *p["values"].values(),
            *(p[key] for key in keys),
            device.name,
            *intervals(p, ranged),
            *(p["worst_case"][key] for key in case),
            labels.get(n),
            failures(p["recordings"]),
            *origin.values(),
        ]
        for n, p in enumerate(points)
    )
    return csv_table(header, rows)


def loss_axis(axes: Any) -> None:
    """Logarithmic, but linear near zero, where a measured loss can be negative."""
    from matplotlib.ticker import SymmetricalLogLocator

    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=0.01, subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("loss (dB)")


def _figure(
    points: list[dict[str, Any]], front: list[dict[str, Any]], accuracy: _Accuracy, lut: str
) -> "Figure":
    figure, shown = new_figure(10, 7), next(iter(accuracy.columns))
    rows = figure.add_gridspec(2)
    above, below = (figure.add_subfigure(rows[n]) for n in (0, 1))
    axes = above.subplot_mosaic("ab") | below.subplot_mosaic("c")
    first, *_ = points[0]["values"]
    lines = defaultdict(list)
    for point in points:
        lines[_label({k: v for k, v in point["values"].items() if k != first})].append(point)
    numeric = all(isinstance(point["values"][first], int | float) for point in points)
    for label, line in lines.items():
        xs = [p["values"][first] if numeric else plain(str(p["values"][first])) for p in line]
        for name, key in (("a", shown), ("b", "lut")):
            ys = [point[key] for point in line]
            axes[name].errorbar(xs, ys, error_bars(line, key), fmt="o-", label=plain(label))
            axes[name].set_xlabel(plain(first))
    if all(isinstance(point["values"][first], int) for point in points):
        axes["a"].locator_params("x", integer=True)
        axes["b"].locator_params("x", integer=True)
    if 1 < len(lines) <= len(COLORS):
        axes["a"].legend()
    axes["b"].set_ylabel(lut)

    for met, style, label in ((True, "o", "off the front"), (False, "x", "fails a recording")):
        if rest := [p for p in points if p["met"] == met and not p["pareto"]]:
            xs, ys = ([p[key] for p in rest] for key in ("lut", shown))
            axes["c"].plot(xs, ys, style, c="#aaaaaa" if met else COLORS[1], label=label)
    xs, ys = ([p[key] for p in front] for key in ("lut", shown))
    axes["c"].errorbar(xs, ys, error_bars(front, shown), fmt="o-", drawstyle="steps-post")
    for rank, point in list(enumerate(front, 1))[:: max(-(-len(front) // 12), 1)]:
        spot = point["lut"], point[shown]
        axes["c"].annotate(f"P{rank}", spot, (4, 4), textcoords="offset points", fontsize=8)
        axes["c"].plot([], [], " ", label=plain(f"P{rank}: {_label(point['values'])}"))
    axes["c"].legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes["c"].set(xlabel=lut, title="Pareto front")
    accuracy.axis(axes["a"])
    accuracy.axis(axes["c"])
    return figure


def _label(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())
