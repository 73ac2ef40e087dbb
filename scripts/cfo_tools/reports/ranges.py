"""The report of `ranges`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cfo_model.spec.errors import counted
from cfo_tools.reports.curves import flat, records_csv
from cfo_tools.reports.figures import COLORS, new_figure
from cfo_tools.reports.page import Page, Section, decimals, experiment_line
from cfo_tools.reports.provenance import provenance_columns, provenance_line, with_interval
from cfo_tools.reports.sweep import loss_axis
from cfo_tools.studies.differences import failures, rank

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OTHERS = {"adc": "(the ADC)", "method": "(steps and method)"}
_SIDES = {"adc": "ADC", "datapath": "datapath"}
_PLACES = {"loss_db": 3, "rms_hz": 1, "changed": 0}
_MOST_CAUSES = 3


def ranges_page(report: Mapping[str, Any]) -> Page:
    sources = [*report["nodes"], *({"path": name} | report[key] for key, name in _OTHERS.items())]
    saturated = [row["path"] for row in report["nodes"] if row["saturations"]]
    found = f"{counted(report['bursts'], report['noun'])}. "
    found += "So no estimate moves, and the loss is unknown. " * (
        not report["ranking"] and not report["bursts"]
    )
    found += _losses(report, sources)
    found += f"Saturated: {', '.join(saturated)}." if saturated else "No node saturated."
    largest = max(sources, key=lambda row: row.get("share", 0))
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
    lines = [found, f"{signals} ± is the 95% confidence interval.", provenance_line(report)]
    return Page(f"Ranges of {report['design']}", lines, sections, _csv(report, sources))


def _losses(report: Mapping[str, Any], sources: list[dict[str, Any]]) -> str:
    """What float finds and the design does not, and which sources lose it."""
    overall = report["against_float"]
    if not overall["lost"]:
        return ""
    text = (
        f"The design loses {overall['lost']:,} of the {overall['float_results']:,} that float finds"
    )
    if overall.get("lost_locks"):
        text += f", in {counted(overall['lost_locks'], 'lost lock')}"
    causes = [f"{row['path']} loses {row['lost']:,}" for row in _ranked(sources) if row.get("lost")]
    return f"{text}: {', '.join(causes[:_MOST_CAUSES]) or 'no one node accounts for that'}. "


def _ranked(sources: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those that lose or change results come first, and the rest stay in dataflow order."""
    failing = [row for row in sources if "share" in row and failures(row)]
    return sorted(failing, key=rank, reverse=True) + [row for row in sources if row not in failing]


def _nodes(sources: list[dict[str, Any]]) -> Section:
    sources = _ranked(sources)
    counts = [key for key in ("lost_locks", "lost") if any(r.get(key) for r in sources)]
    counts.append("changed")
    rows = [
        [row.get(key) for key in ("path", "format", "usable_bits", "used_bits", "saturations")]
        + [decimals(row.get("sqnr_db"), 1), _measured(row, "rms_hz")]
        + [f"{row['share']:.1%}" if "share" in row else None, *map(row.get, counts)]
        for row in sources
    ]
    header = ["node", "format", "can use", "used", "saturations", "SQNR dB", "rms Hz", "share"]
    note = (
        "The bits that any input can use, by the plan's intervals, and those that these signals "
        "used. Rms Hz is how far this node alone moves the estimates while the others have 8 more "
        "bits. Changed counts the bursts that it loses, adds or moves by half a subcarrier, and "
        "such nodes come first. The share is of the sum of the squared moves, in which each of "
        "those bursts counts as half a subcarrier. No SQNR means a ROM, or no error."
    )
    marked = [
        n for n, row in enumerate(sources) if row.get("saturations") or row.get("share", 0) > 0.2
    ]
    header += [key.replace("_", " ") for key in counts]
    return Section("Nodes", note, header, rows, marked=marked)


def _levels(levels: list[dict[str, Any]]) -> Section:
    columns = {"loss_db": "dB", "rms_hz": "rms Hz", "changed": "changed"}
    shown = [(side, key) for side in _SIDES for key in columns if key in levels[0][side]]
    rows = [
        [row["level_dbfs"], f"{row['clipped']:.2%}"]
        + [_measured(row[side], key) for side, key in shown]
        for row in levels
    ]
    header = ["dBFS", "clipped", *(f"{_SIDES[side]} {columns[key]}" for side, key in shown)]
    note = (
        "The same signals, scaled. ADC is float on the converted samples against float on the "
        "exact ones; datapath is fixed point against float, both on the converted samples. The "
        "loss and the rms leave out the changed bursts."
    )
    return Section("Loss against level", note, header, rows, lambda: _figure(levels))


def _measured(row: Mapping[str, Any], key: str) -> str | None:
    """With its interval, unless that is nothing either side of nothing."""
    value, interval = row.get(key), row.get(f"{key}_ci")
    if key == "rms_hz" and not (value or interval) and row.get("changed"):
        return None  # No result is left to compare.
    return with_interval(value, interval if interval and any(interval) else None, _PLACES[key])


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
            for row in levels:
                if ends := row[side][f"{key}_ci"]:
                    axes.vlines(row["level_dbfs"], *ends, color, linewidth=0.8)
        if key == "loss_db":
            loss_axis(axes)
            if axes.get_ylim()[0] < -0.5:  # Two logarithmic halves leave no room for 2 and 5.
                axes.yaxis.get_major_locator().set_params(subs=(1,))
        else:
            axes.set_yscale("symlog", linthresh=1)
            axes.set(ylabel="estimates moved by (rms Hz)", ylim=(0, None))
        axes.set_xlabel("level (dBFS)")
        axes.legend()
    return figure


def _csv(report: Mapping[str, Any], sources: list[dict[str, Any]]) -> str:
    """One sheet: the column `table` tells nodes, levels and margins apart."""
    tables = {"node": sources, "level": report["levels"], "margin": report["margins"]}
    rows = [{"table": name} | row for name, table in tables.items() for row in table]
    return records_csv([dict(flat(row)) | provenance_columns(report) for row in rows])
