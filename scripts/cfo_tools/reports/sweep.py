"""The report of `sweep`."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cfo_tools.reports.figures import COLORS, new_figure, plain
from cfo_tools.reports.page import Page, Section, decimals, experiment_line
from cfo_tools.reports.table import csv_table
from cfo_tools.studies.devices import Labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOSSES = {
    "loss_db": "loss dB",
    "mse_db": "MSE",
    "failure_db": "failures",
    "missed_db": "missed",
    "corrected_db": "corrected",
}
LOSS_NOTE = (
    "The loss is the greatest of four parts, each in dB against float on the unquantised input: "
    "the rise in MSE; the fall in SNR that would make float fail as often, or miss as many "
    "bursts; and the fall in the corrected samples' SNR."
)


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
            return cls("loss", LOSSES, 3, LOSS_NOTE, experiment_line(experiment), loss_axis)
        merit, levels = experiment["merit"], ", ".join(f"{x:g}" for x in experiment["level_dbfs"])
        name, unit = merit["label"], merit["unit"]
        return cls(
            name,
            {merit["key"]: f"{name} {unit}"} | merit.get("others", {}),
            2 if unit in ("dB", "Hz") else 5,
            f"The {name} is the worst over the levels.",
            f"Signals at {levels} dBFS, seed {experiment['seed']}: {merit['method']}.",
            lambda axes: axes.set(
                ylabel=f"{name} ({unit})", yscale="linear" if unit == "dB" else "log"
            ),
        )


def sweep_page(report: Mapping[str, Any]) -> Page:
    points, accuracy = report["points"], _Accuracy.of(report["experiment"])
    device = Labels.of(report)
    names, front = list(points[0]["values"]), [n for n, p in enumerate(points) if p["pareto"]]
    rows = [
        [
            *map(str, p["values"].values()),
            *(decimals(p[k], accuracy.places) for k in accuracy.columns),
            *(p[k] for k in device.columns),
            "*" * p["pareto"],
        ]
        for p in points
    ]
    source = device.tools if report["cost"] == "synthesis" else "the quick model"
    lines = [
        f"{len(front)} of {len(points)} designs are on the Pareto front of {accuracy.name} "
        "and LUTs.",
        accuracy.signals,
        f"Costs are for {device.name}, from {source}.",
        *(f"Left out, {_label(each['values'])}: {each['reason']}." for each in report["refused"]),
    ]
    header = [*names, *accuracy.columns.values(), *device.columns.values(), "front"]
    title = f"{accuracy.name[0].upper()}{accuracy.name[1:]} and cost"
    table = Section(
        title, accuracy.note, header, rows, lambda: _figure(points, accuracy, device.lut), front
    )
    keys = [*accuracy.columns, *device.columns, "pareto"]
    full = ([*p["values"].values(), *(p[key] for key in keys), device.name] for p in points)
    return Page(
        f"Sweep of {report['design']}", lines, [table], csv_table([*names, *keys, "device"], full)
    )


def loss_axis(axes: Any) -> None:
    """Logarithmic, but linear near zero, where a measured loss can be negative."""
    from matplotlib.ticker import SymmetricalLogLocator

    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=0.01, subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("loss (dB)")


def _figure(points: list[dict[str, Any]], accuracy: _Accuracy, lut: str) -> "Figure":
    figure, shown = new_figure(10, 7), next(iter(accuracy.columns))
    axes = figure.subplot_mosaic("ab;cc")
    first, *_ = points[0]["values"]
    lines = defaultdict(list)
    for point in points:
        lines[_label({k: v for k, v in point["values"].items() if k != first})].append(point)
    numeric = all(isinstance(point["values"][first], int | float) for point in points)
    for label, line in lines.items():
        xs = [p["values"][first] if numeric else plain(str(p["values"][first])) for p in line]
        for name, key in (("a", shown), ("b", "lut")):
            axes[name].plot(xs, [point[key] for point in line], "o-", label=plain(label))
            axes[name].set_xlabel(plain(first))
    if all(isinstance(point["values"][first], int) for point in points):
        axes["a"].locator_params("x", integer=True)
        axes["b"].locator_params("x", integer=True)
    if 1 < len(lines) <= len(COLORS):
        axes["a"].legend()
    axes["b"].set_ylabel(lut)

    front = sorted((point for point in points if point["pareto"]), key=lambda point: point["lut"])
    axes["c"].plot([p["lut"] for p in points], [p[shown] for p in points], "o", c="#aaaaaa")
    axes["c"].step([p["lut"] for p in front], [p[shown] for p in front], "o-", where="post")
    for point in front[:: -(-len(front) // 16)]:
        text = plain(", ".join(map(str, point["values"].values())))
        place = point["lut"], point[shown]
        axes["c"].annotate(text, place, (4, 4), textcoords="offset points", fontsize=8)
    axes["c"].set(xlabel=lut, title="Pareto front")
    accuracy.axis(axes["a"])
    accuracy.axis(axes["c"])
    return figure


def _label(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())
