"""The report of `optimize`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cfo_tools.reports.figures import COLORS, new_figure, plain
from cfo_tools.reports.page import Page, Section, decimals, experiment_line
from cfo_tools.reports.sweep import COSTS, LOSS_NOTE, LOSSES, loss_axis
from cfo_tools.reports.table import csv_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = ("down", "here", "up")


def optimize_page(report: Mapping[str, Any]) -> Page:
    experiment = report["experiment"]
    lines = [
        _verdict(report),
        experiment_line(experiment),
        f"The search took {report['search_seconds']:.0f} s. Its answer was measured again on "
        f"{experiment['fresh_trials']:,} fresh trials.",
    ]
    keys = ["loss_db", "met", *COSTS]
    header = ["name", "start", "chosen", *(f"{side}_{key}" for side in _SIDES for key in keys)]
    rows = (
        [row["name"], row["start"], row["chosen"]]
        + [
            row[side] and (row[side] | row[side]["estimate"])[key]
            for side in _SIDES
            for key in keys
        ]
        for row in report["widths"]
    )
    sections = [_designs(report), _widths(report)]
    return Page(f"Word lengths for {report['design']}", lines, sections, csv_table(header, rows))


def _verdict(report: Mapping[str, Any]) -> str:
    chosen, price, budget = report["designs"]["chosen"], report["price"], report["max_loss_db"]
    if not report["met"]:
        part = max(list(LOSSES)[1:], key=chosen.__getitem__)
        return (
            f"No design is within {budget:g} dB. The nearest loses {chosen['loss_db']:.3f} dB "
            f"({LOSSES[part]}); wider nodes do not mend that, so look at the ADC, the levels, "
            "the locks and the estimator's other keys."
        )
    others = {"start": "the starting design", "uniform": "the best single width"}
    savings = " and ".join(
        f"{abs(saving):.1%} {'fewer' if saving >= 0 else 'more'} than {others[name]}"
        for name, saving in report["saving"].items()
    )
    cost = chosen.get("synthesis", chosen["estimate"])[price]
    source = "by synthesis" if "synthesis" in chosen else "by the quick model"
    return (
        f"Within {budget:g} dB: it loses {chosen['loss_db']:.3f} dB and takes {cost} "
        f"{COSTS[price]} {source}{', ' * bool(savings)}{savings}."
    )


def _designs(report: Mapping[str, Any]) -> Section:
    designs = report["designs"]
    names = {
        "start": "start",
        "uniform": f"single width, {report['uniform_width']} bits",
        "chosen": "chosen" if report["met"] else "nearest",
    }
    real = "synthesis" in designs["chosen"]
    rows = [
        [names[name], *(decimals(row[key]) for key in LOSSES)]
        + [row["synthesis" if real else "estimate"][key] for key in COSTS]
        + [row["estimate"]["lut"]] * real
        for name, row in designs.items()
    ]
    header = ["design", *LOSSES.values(), *COSTS.values(), *["quick LUT4"] * real]
    source = "Yosys and nextpnr" if real else "the quick model"
    note = f"On the fresh trials; ECP5 cells from {source}. {LOSS_NOTE}"
    return Section("Designs", note, header, rows, marked=[len(rows) - 1])


def _widths(report: Mapping[str, Any]) -> Section:
    price = report["price"]

    def step(row: Mapping[str, Any], side: str) -> list[Any]:
        if row[side] is None:
            return [None, None]
        change = row[side]["estimate"][price] - row["here"]["estimate"][price]
        return [
            f"{decimals(row[side]['loss_db'])}{' ' if row[side]['met'] else '!'}",
            f"{change:+}",
        ]

    rows = [
        [row["name"], row["start"], row["chosen"], *step(row, "down"), *step(row, "up")]
        for row in report["widths"]
    ]
    sides = [f"{side}: {what}" for side in ("-1 bit", "+1 bit") for what in ("dB", COSTS[price])]
    note = (
        "Each word length one down and one up, on the search's trials and by the quick model. "
        "! marks a step beyond the budget, or one that moves the quality or the timing too far. "
        "A dash marks one that the plan refuses, or that would only append zeros."
    )
    figure = (lambda: _figure(report)) if rows else None
    return Section("Word lengths", note, ["node or key", "start", "chosen", *sides], rows, figure)


def _figure(report: Mapping[str, Any]) -> "Figure":
    rows = report["widths"]
    figure = new_figure(10, 1.3 + 0.24 * len(rows))
    bits, losses = figure.subplots(1, 2, sharey=True)
    places = range(len(rows))
    for key, color in (("start", "#cfcfcf"), ("chosen", COLORS[0])):
        height = 0.8 if key == "start" else 0.45
        bits.barh(places, [row[key] or 0 for row in rows], height, color=color, label=key)
    bits.set_yticks(places, [plain(row["name"]) for row in rows])
    bits.set(xlabel="bits", ylim=(len(rows) - 0.5, -0.5))
    for side, style in (("down", "vC1"), ("up", "^C2")):
        values = [row[side]["loss_db"] if row[side] else float("nan") for row in rows]
        losses.plot(values, places, style, label=f"one bit {side}")
    losses.axvline(rows[0]["here"]["loss_db"], color=COLORS[0], lw=1)
    losses.axvline(report["max_loss_db"], color="black", ls="--", lw=1, label="budget")
    loss_axis(losses, "x")
    figure.legend(loc="outside upper center", ncols=5)
    return figure
