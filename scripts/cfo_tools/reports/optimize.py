"""The report of `optimize`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cfo_tools.reports.figures import COLORS, new_figure, plain
from cfo_tools.reports.page import Page, Section, decimals, experiment_line
from cfo_tools.reports.sweep import LOSS_NOTE, LOSSES
from cfo_tools.reports.table import csv_table
from cfo_tools.studies.devices import Labels
from cfo_tools.studies.loss import PARTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = ("down", "here", "up")


def optimize_page(report: Mapping[str, Any]) -> Page:
    experiment, device = report["experiment"], Labels.of(report)
    lines = [
        _verdict(report),
        experiment_line(experiment),
        f"The search took {report['search_seconds']:.0f} s. Its answer was measured again on "
        f"{experiment['fresh_trials']:,} fresh trials.",
    ]
    keys = [*LOSSES, "refused", *device.columns]
    header = ["name", "start", "chosen", *(f"{side}_{key}" for side in _SIDES for key in keys)]
    header.append("device")
    rows = (
        [row["name"], row["start"], row["chosen"]]
        + [
            row[side] and (row[side] | row[side]["estimate"])[key]
            for side in _SIDES
            for key in keys
        ]
        + [device.name]
        for row in report["widths"]
    )
    sections = [_designs(report), _widths(report)]
    return Page(f"Word lengths for {report['design']}", lines, sections, csv_table(header, rows))


def _verdict(report: Mapping[str, Any]) -> str:
    chosen, price, budget = report["designs"]["chosen"], report["price"], report["max_loss_db"]
    if not report["met"]:
        part = max(PARTS, key=chosen.__getitem__)
        return (
            f"No design is within {budget:g} dB. The nearest loses {chosen['loss_db']:.3f} dB "
            f"({LOSSES[part]}); wider nodes do not fix that, so look at the ADC, the levels, "
            "the locks and the estimator's other keys."
        )
    others = {"start": "the starting design", "uniform": "the best single width"}
    savings = " and ".join(
        f"{abs(saving):.1%} {'fewer' if saving > 0 else 'more'} than {others[name]}"
        if saving
        else f"as many as {others[name]}"
        for name, saving in report["saving"].items()
    )
    device = Labels.of(report)
    cost = chosen.get("synthesis", chosen["estimate"])[price]
    source = "by synthesis" if "synthesis" in chosen else "by the quick model"
    return (
        f"Within {budget:g} dB: it loses {chosen['loss_db']:.3f} dB and takes {cost} "
        f"{device.columns[price]} on {device.name} {source}"
        f"{', ' * bool(savings)}{savings}."
    )


def _designs(report: Mapping[str, Any]) -> Section:
    designs, device = report["designs"], Labels.of(report)
    names = {
        "start": "start",
        "uniform": f"single width, {report['uniform_width']} bits",
        "chosen": "chosen" if report["met"] else "nearest",
    }
    real = "synthesis" in designs["chosen"]
    rows = [
        [names[name], *(decimals(row[key]) for key in LOSSES)]
        + [row["synthesis" if real else "estimate"][key] for key in device.columns]
        + [row["estimate"]["lut"]] * real
        for name, row in designs.items()
    ]
    header = ["design", *LOSSES.values(), *device.columns.values(), *[f"quick {device.lut}"] * real]
    source = device.tools if real else "the quick model"
    note = f"On the fresh trials; {device.name} cells from {source}. {LOSS_NOTE}"
    return Section("Designs", note, header, rows, marked=[len(rows) - 1])


def _widths(report: Mapping[str, Any]) -> Section:
    price, device = report["price"], Labels.of(report)

    def cells(row: Mapping[str, Any]) -> list[Any]:
        part, here = _part(row), row["here"]["estimate"][price]
        losses = [row[side] and decimals(row[side][part]) for side in _SIDES]
        prices = [row[x] and f"{row[x]['estimate'][price] - here:+}" for x in ("down", "up")]
        held = row["down"] and row["down"]["refused"]
        return [row["name"], row["start"], row["chosen"], held, LOSSES[part], *losses, *prices]

    header = ["node or key", "start", "chosen", "held by", "moves", "dB at -1", "dB", "dB at +1"]
    header += [f"{device.columns[price]} at {side}" for side in ("-1", "+1")]
    note = (
        "Each word length one bit down and one bit up, on the search's trials: the part of the "
        "loss that it moves most, and its price by the quick model. Held by names the limit that "
        "one bit fewer would break; the margin is the statistical margin within the budget. "
        "A dash under a step: the plan refuses it, or it would only append zeros."
    )
    rows = [cells(row) for row in report["widths"]]
    return Section("Word lengths", note, header, rows, (lambda: _figure(report)) if rows else None)


def _part(row: Mapping[str, Any]) -> str:
    """The part of the loss that a word length moves most."""
    down, up = row["down"] or row["here"], row["up"] or row["here"]
    return max(PARTS, key=lambda part: down[part] - up[part])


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
    losses.set_xlabel(f"loss (dB), shown up to {edge:.2g}")
    figure.legend(loc="outside upper center", ncols=5)
    return figure
