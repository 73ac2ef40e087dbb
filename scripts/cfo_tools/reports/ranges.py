"""The report of `ranges`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cfo_model.spec.errors import counted
from cfo_tools.reports.figures import COLORS, new_figure
from cfo_tools.reports.page import Page, Section, decimals, experiment_line
from cfo_tools.reports.sweep import loss_axis
from cfo_tools.reports.table import csv_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OTHERS = {"adc": "(the ADC)", "method": "(steps and method)"}
_SIDES = {"adc": "ADC", "datapath": "datapath"}


def ranges_page(report: Mapping[str, Any]) -> Page:
    sources = [*report["nodes"], *({"path": name} | report[key] for key, name in _OTHERS.items())]
    largest = max(sources, key=lambda row: row.get("share", 0))
    saturated = [row["path"] for row in report["nodes"] if row["saturations"]]
    found = f"{counted(report['bursts'], report['noun'])}. "
    found += "So no estimate moves, and the loss is unknown. " * (not report["bursts"])
    found += f"Saturated: {', '.join(saturated)}." if saturated else "No node saturated."
    if largest.get("share"):
        found += f" The largest share of the loss is {largest['share']:.0%}: {largest['path']}."
    if "recording" in report:
        signals = (
            f"Signals: the first {report['samples']:,} samples of {report['recording']}, whose "
            f"loudest symbol is at {report['level_dbfs']:g} dBFS."
        )
    else:
        signals = experiment_line(report["experiment"])
    sections = [_nodes(sources), _levels(report["levels"])]
    if report["margins"]:
        sections.append(_margins(report["margins"]))
    return Page(f"Ranges of {report['design']}", [found, signals], sections, _csv(report, sources))


def _nodes(sources: list[dict[str, Any]]) -> Section:
    rows = [
        [row.get(key) for key in ("path", "format", "usable_bits", "used_bits", "saturations")]
        + [decimals(row.get("sqnr_db"), 1), decimals(row.get("rms_hz"), 1)]
        + [f"{row['share']:.1%}" if "share" in row else None, row.get("changed")]
        for row in sources
    ]
    header = ["node", "format", "can use", "used", "saturations", "SQNR dB", "rms Hz", "share"]
    note = (
        "The bits that any input can use, by the plan's intervals, and those that these signals "
        "used. Rms Hz is how far this node alone moves the estimates while the others have 8 more "
        "bits, and the share is of the sum of those squares. Changed counts the bursts that it "
        "loses, adds or moves by half a subcarrier. No SQNR means a ROM, or no error."
    )
    marked = [
        n for n, row in enumerate(sources) if row.get("saturations") or row.get("share", 0) > 0.2
    ]
    return Section("Nodes", note, [*header, "changed"], rows, marked=marked)


def _levels(levels: list[dict[str, Any]]) -> Section:
    columns = {"loss_db": ("dB", 3), "rms_hz": ("rms Hz", 1), "changed": ("changed", 0)}
    shown = [(side, key) for side in _SIDES for key in columns if key in levels[0][side]]
    rows = [
        [row["level_dbfs"], f"{row['clipped']:.2%}"]
        + [decimals(row[side][key], columns[key][1]) for side, key in shown]
        for row in levels
    ]
    header = ["dBFS", "clipped", *(f"{_SIDES[side]} {columns[key][0]}" for side, key in shown)]
    note = (
        "The same signals, scaled. ADC is float on the converted samples against float on the "
        "exact ones; datapath is fixed point against float, both on the converted samples."
    )
    return Section("Loss against level", note, header, rows, lambda: _figure(levels))


def _margins(margins: list[dict[str, Any]]) -> Section:
    rows = [
        [row["path"], row["searches"]]
        + [f"{row[peak][point]:.1%}" for peak in ("next", "far") for point in ("median", "p1")]
        + [decimals(row["lsb"]["p1"], 0)]
        for row in margins
    ]
    header = ["search", "searches", "median", "worst 1%", "far: median", "far: worst 1%"]
    note = (
        "An argmax loses nothing until it picks the wrong peak. The margin is how far the peak is "
        "above the best at another index, as a share of the peak. Far leaves out its two "
        "neighbours, which tie with it where the true peak lies between them."
    )
    return Section("Peak margins", note, [*header, "worst 1% in LSBs"], rows)


def _figure(levels: list[dict[str, Any]]) -> "Figure":
    figure = new_figure(10, 3.6)
    keys = [key for key in ("loss_db", "rms_hz") if key in levels[0]["adc"]]
    for key, axes in zip(keys, figure.subplots(1, len(keys), squeeze=False)[0], strict=True):
        for (side, label), color in zip(_SIDES.items(), COLORS, strict=False):
            values = [row[side][key] for row in levels]
            axes.plot([row["level_dbfs"] for row in levels], values, "o-", c=color, label=label)
        if key == "loss_db":
            loss_axis(axes)
        else:
            axes.set_yscale("symlog", linthresh=1)
            axes.set(ylabel="estimates moved by (rms Hz)", ylim=(0, None))
        axes.set_xlabel("level (dBFS)")
        axes.legend()
    return figure


def _csv(report: Mapping[str, Any], sources: list[dict[str, Any]]) -> str:
    """One sheet: the column `table` tells nodes, levels and margins apart."""
    tables = {"node": sources, "level": report["levels"], "margin": report["margins"]}
    rows = [_flat({"table": name} | row) for name, table in tables.items() for row in table]
    header = list({key: None for row in rows for key in row})
    return csv_table(header, ([row.get(key) for key in header] for row in rows))


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in row.items():
        inner = value if isinstance(value, Mapping) else {"": value}
        flat |= {f"{name}_{key}".rstrip("_"): each for key, each in inner.items()}
    return flat
