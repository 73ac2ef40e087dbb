"""The report of `optimize`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

from cfo_tools.reports.figures import COLORS, MARKERS, new_figure, plain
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
from cfo_tools.studies.parts import PARTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = ("down", "here", "up")


def optimize_page(report: Mapping[str, Any]) -> Page:
    experiment, front = report["experiment"], report.get("front", [report])
    lines = [
        *map(_verdict, front),
        f"{experiment_line(experiment)} {offsets_line(experiment)}",
        *recording_lines(report),
        *(line for each in front for line in _held_by_recordings(each, len(front) > 1)),
        f"The search took {sum(each['search_seconds'] for each in front):.0f} s. Failures were "
        f"counted again on {experiment['fresh_trials']:,} fresh trials.",
        provenance_line(report),
    ]
    title = f"Word lengths for {report['design']}"
    if len(front) == 1:
        return Page(title, lines, [_designs(report), _widths(report)], _widths_csv(report))
    sections = [
        replace(section, heading=f"{section.heading}, within {each['max_loss_db']:g} dB")
        for each in front
        for section in (_designs(each), _widths(each))
    ]
    return Page(title, lines, [_front(front), *sections], _front_csv(front))


def heading(report: Mapping[str, Any]) -> str:
    """The comment that opens a design file."""
    return f"# {' '.join(_verdict(report).split())}\n"


def _verdict(report: Mapping[str, Any]) -> str:
    chosen, price, budget = report["designs"]["chosen"], report["price"], report["max_loss_db"]
    loss = f"{cell(chosen, 'loss_db')} dB"
    if not report["met"]:
        part, faults = LOSSES[chosen["worst_case"]["part"]], failures(chosen["recordings"])
        advice = (
            "wider nodes do not fix that, so look at the ADC, the levels, the locks and the "
            "estimator's other keys"
            if chosen["loss_db"] > budget
            else "that is too near to confirm, or its quality or timing drifts; add --trials"
        )
        return (
            f"No design is within {budget:g} dB. The nearest loses {loss} ({part}, at "
            f"{place(chosen)}); {faults or advice}."
        )
    others = {"start": "the starting design", "uniform": "the best single width"}
    savings = " and ".join(
        f"{abs(saving):.1%} {'fewer' if saving > 0 else 'more'} than {others[name]}"
        if saving
        else f"as many as {others[name]}"
        for name, saving in report["saving"].items()
    )
    device = Labels.of(report)
    source = "by synthesis" if "synthesis" in chosen else "by the quick model"
    return (
        f"Within {budget:g} dB: it loses {loss} and takes {_cost(chosen)[price]} "
        f"{device.columns[price]} on {device.name} {source}"
        f"{', ' * bool(savings)}{savings}."
    )


def _held_by_recordings(report: Mapping[str, Any], is_one_of_many: bool) -> list[str]:
    opening = f"Within {report['max_loss_db']:g} dB, with" if is_one_of_many else "With"
    return [
        f"{opening} a bit less in {row['name']}, {faults}."
        for row in report["widths"]
        if row["down"] and (faults := failures(row["down"]["recordings"]))
    ]


def _cost(row: Mapping[str, Any]) -> dict[str, int]:
    return row.get("synthesis", row["estimate"])


def _table(
    report: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]
) -> tuple[str, list[str], list[list[Any]]]:
    """The note, the headings and the cells for some designs."""
    device, real = Labels.of(report), "synthesis" in rows[0]
    cells = [
        [*(cell(row, key) for key in LOSSES), place(row), *map(_cost(row).get, device.columns)]
        + [row["estimate"]["lut"]] * real
        + recording_cells(row["recordings"])
        for row in rows
    ]
    header = [*LOSSES.values(), "worst at", *device.columns.values()]
    header += [f"quick {device.lut}"] * real + [each["name"] for each in report["recordings"]]
    source = device.tools if real else "the quick model"
    return f"On the fresh trials; {device.name} cells from {source}. {LOSS_NOTE}", header, cells


def _designs(report: Mapping[str, Any]) -> Section:
    names = {
        "start": "start",
        "uniform": f"single width, {report['uniform_width']} bits",
        "chosen": "chosen" if report["met"] else "nearest",
    }
    note, header, cells = _table(report, list(report["designs"].values()))
    rows = [[names[name], *row] for name, row in zip(report["designs"], cells, strict=True)]
    return Section("Designs", note, ["design", *header], rows, marked=[len(rows) - 1])


def _front(front: Sequence[Mapping[str, Any]]) -> Section:
    note, header, cells = _table(front[0], [each["designs"]["chosen"] for each in front])
    rows = [
        [_key(each), f"{each['max_loss_db']:g}", *row]
        for each, row in zip(front, cells, strict=True)
    ]
    header = ["design", "budget dB", *header]
    return Section("Pareto front", note, header, rows, lambda: _front_figure(front))


def _key(report: Mapping[str, Any]) -> str:
    return report.get("file", report["name"]) + " (not met)" * (not report["met"])


def _front_figure(front: Sequence[Mapping[str, Any]]) -> "Figure":
    figure, price = new_figure(10, 4), front[0]["price"]
    axes = figure.subplots()
    points = {_key(each): each["designs"]["chosen"] for each in front}
    axes.plot(
        *zip(*((_cost(p)[price], p["loss_db"]) for p in points.values()), strict=True), c="#aaaaaa"
    )
    points[f"{front[0]['design']}, the start"] = front[0]["designs"]["start"]
    for (label, row), marker in zip(points.items(), cycle(MARKERS), strict=False):
        spot, bars = (_cost(row)[price], row["loss_db"]), error_bars([row], "loss_db")
        axes.errorbar(*spot, bars, fmt=marker, ms=6, capsize=3, label=plain(label))
    axes.set(xlabel=Labels.of(front[0]).columns[price], ylabel="loss (dB)")
    figure.legend(loc="outside right upper")
    return figure


def _front_csv(front: Sequence[Mapping[str, Any]]) -> str:
    device, first = Labels.of(front[0]), ("name", "file", "max_loss_db", "met")
    header = [*first, *LOSSES, *interval_header(LOSSES), *device.columns]
    header += [
        *(row["name"] for row in front[0]["widths"]),
        "device",
        *provenance_columns(front[0]),
    ]
    rows = (
        [
            *map(each.get, first),
            *map(chosen.get, LOSSES),
            *intervals(chosen, LOSSES),
            *map(_cost(chosen).get, device.columns),
            *(row["chosen"] for row in each["widths"]),
            device.name,
            *provenance_columns(each).values(),
        ]
        for each in front
        for chosen in [each["designs"]["chosen"]]
    )
    return csv_table(header, rows)


def _widths_csv(report: Mapping[str, Any]) -> str:
    device = Labels.of(report)
    keys = [*LOSSES, "refused", *device.columns]
    header = ["name", "start", "chosen", *(f"{side}_{key}" for side in _SIDES for key in keys)]
    header += ["device", *(x for side in _SIDES for x in interval_header(LOSSES, f"{side}_"))]
    rows = (
        [
            *(row[key] for key in ("name", "start", "chosen")),
            *(row[x] and (row[x] | row[x]["estimate"])[key] for x in _SIDES for key in keys),
            device.name,
            *(end for side in _SIDES for end in intervals(row[side], LOSSES)),
            *provenance_columns(report).values(),
        ]
        for row in report["widths"]
    )
    return csv_table([*header, *provenance_columns(report)], rows)


def _widths(report: Mapping[str, Any]) -> Section:
    price, device = report["price"], Labels.of(report)

    def cells(row: Mapping[str, Any]) -> list[Any]:
        part, here = _part(row), row["here"]["estimate"][price]
        losses = [row[side] and cell(row[side], part) for side in _SIDES]
        prices = [row[x] and f"{row[x]['estimate'][price] - here:+}" for x in ("down", "up")]
        held = row["down"] and row["down"]["refused"]
        return [row["name"], row["start"], row["chosen"], held, LOSSES[part], *losses, *prices]

    header = ["node or key", "start", "chosen", "held by", "moves", "dB at -1", "dB", "dB at +1"]
    header += [f"{device.columns[price]} at {side}" for side in ("-1", "+1")]
    note = (
        "Each word length one bit down and one bit up, on the search's trials: the part of the "
        "loss that it moves most, as a mean over the offsets, and its price by the quick model. "
        "Held by names the limit that one bit fewer would break; the margin is the statistical "
        "margin within the budget. "
        "A dash under a step: the plan refuses it, or it would only append zeros."
    )
    rows = [cells(row) for row in report["widths"]]
    return Section("Word lengths", note, header, rows, (lambda: _figure(report)) if rows else None)


def _part(row: Mapping[str, Any]) -> str:
    """The part of the loss that a word length moves most."""
    down, up = row["down"] or row["here"], row["up"] or row["here"]
    parts = PARTS[-1:] if row["name"].startswith("corrector.") else PARTS[:-1]
    return max(parts, key=lambda part: abs(down[part] - up[part]))


def _figure(report: Mapping[str, Any]) -> "Figure":
    rows, budget = report["widths"], report["max_loss_db"]
    figure = new_figure(10, 1.3 + 0.24 * len(rows))
    bits, losses = figure.subplots(1, 2, sharey=True)
    places = range(len(rows))
    for key, height, color in (("start", 0.8, "#cfcfcf"), ("chosen", 0.45, COLORS[0])):
        bits.barh(places, [row[key] or 0 for row in rows], height, color=color, label=key)
    bits.set_yticks(places, [plain(row["name"]) for row in rows])
    bits.set(xlabel="bits", ylim=(len(rows) - 0.5, -0.5))
    edge = 3 * max(budget, rows[0]["here"]["loss_db"])
    for side, style in zip(_SIDES, ("vC1", "oC0", "^C2"), strict=True):
        values = [min(row[side][_part(row)], edge) if row[side] else None for row in rows]
        losses.plot(values, places, style, label=None if side == "here" else f"one bit {side}")
    losses.axvline(budget, color="black", ls="--", lw=1, label="budget")
    losses.set_xlabel(f"mean loss over the offsets (dB), shown up to {edge:.2g}")
    figure.legend(loc="outside upper center", ncols=5)
    return figure
