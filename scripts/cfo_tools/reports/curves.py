"""A curve's report as a table, as CSV and as a plot."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cfo_model.spec.errors import counted
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.reports.figures import COLORS, MARKERS, new_figure, plain
from cfo_tools.reports.front_end import IDEAL_NOTE, cost_cell
from cfo_tools.reports.provenance import provenance_columns, provenance_line
from cfo_tools.reports.table import csv_table, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Report = Mapping[str, Any]

_SIDES = ("fixed", "float", "no_offset", "ideal")
_PANELS = {
    "mse": "MSE (subcarriers²)",
    "failure": "Failure rate",
    "missed": "Miss rate",
    "false": "False detections per burst",
    "timing_mse": "Timing MSE (samples²)",
    "ber": "Bit error rate",
}
_LINES = {"fixed": "-", "float": "--", "no_offset": ":", "bound": ":", "variance": "-."}
_LINES["ideal"] = "-."
_LINEAR_LOSS_DB = 6.0
"""A loss beyond this gets a logarithmic axis, or it would hide the small ones."""
_NAMES = {"no_offset": "no offset", "ideal": "ideal front end"}


def curve_text(report: Report) -> str:
    """A heading and a table for each design. Columns that hold nothing are left out."""
    parts = []
    for settings in report["designs"]:
        rows = [row for point in _points(report, settings) for row in _rows(point)]
        names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
        table = text_table(names, ([row[name] for name in names] for row in rows))
        parts.append(f"{settings['name']}: {_describe(settings)}\n\n{table}")
    note = "Offsets and their errors are in subcarriers; ± is the 95% confidence interval."
    note += f"\n{provenance_line(report)}"
    return "\n\n".join([*parts, note] + [IDEAL_NOTE] * ("ideal" in report["points"][0]))


def curve_records(report: Report) -> list[dict[str, Any]]:
    """Each point with its figures side by side: `fixed_mse`, `fixed_mse_low`, ..."""
    return [dict(flat(point)) | provenance_columns(report) for point in report["points"]]


def records_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """A row for each record, and a column for each name that any has."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    return csv_table(names, ([row.get(name) for name in names] for row in rows))


def curve_figure(report: Report) -> "Figure":
    """A panel for each measure that is not zero throughout, and a colour for each design."""
    points = report["points"]
    sides = [point[side] for point in points for side in _SIDES if side in point]
    measures = [name for name in _PANELS if any(side.get(name) for side in sides)] or ["failure"]
    if not any("false" in side for side in sides) and len(measures) > 1:
        measures = [name for name in measures if name != "missed"]
    measures += ["loss"] * has_loss(report)
    columns = len(measures) if len(measures) < 4 else (len(measures) + 1) // 2
    rows = -(-len(measures) // columns)
    figure = new_figure(max(4.4 * columns, 7.5), 3.7 * rows + 1.1)
    legend: dict[str, Any] = {}
    for place, measure in enumerate(measures, 1):
        axes = figure.add_subplot(rows, columns, place)
        if measure == "loss":
            draw_loss(axes, report, "SNR per sample (dB)")
            continue
        draw_curves(axes, report, measure)
        lines, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, lines, strict=True))
    figure.legend(legend.values(), list(legend), loc="outside lower center", ncols=columns + 1)
    conditions = dict.fromkeys(_describe(settings) for settings in report["designs"])
    if len(conditions) > 1:
        conditions = dict.fromkeys(
            f"{each['name']}: {_describe(each)}" for each in report["designs"]
        )
    figure.suptitle(
        plain("\n".join([*conditions, provenance_line(report)])), fontsize=9.5, wrap=True
    )
    return figure


def draw_curves(axes: "Axes", report: Report, measure: str) -> None:
    """One measure against SNR on a log scale, with its confidence intervals and the theory."""
    for number, settings in enumerate(report["designs"]):
        points = sorted(_points(report, settings), key=lambda point: point["snr_db"])
        snr, name = [point["snr_db"] for point in points], plain(settings["name"]).lstrip("_")
        color, marker = COLORS[number % len(COLORS)], MARKERS[number % len(MARKERS)]
        sides = [side for side in _SIDES if measure in points[0].get(side, {})]
        for side in sides:
            values = _positive([point[side][measure] for point in points])
            ends = np.array([point[side][f"{measure}_ci"] or [0, 0] for point in points]).T
            label = f"{name}, {_NAMES.get(side, side)}" if len(sides) > 1 else name
            line = _LINES[side] if len(sides) > 1 else "-"
            style: dict[str, Any] = {} if line == "-" else {"mfc": "none", "ms": 8}
            mark = "x" if side in _NAMES else marker
            axes.plot(snr, values, line, color=color, label=label, marker=mark, **style)
            axes.vlines(snr, np.maximum(ends[0], values / 10), ends[1], color, linewidth=0.8)
        for theory in ("bound", "variance") if measure == "mse" else ():
            if theory in points[0]:
                values = _positive([point[theory] for point in points])
                style = {"color": color, "linewidth": 0.9, "marker": "_"}
                axes.plot(snr, values, _LINES[theory], label=f"{name}, {theory}", **style)
    snr = [point["snr_db"] for point in report["points"]]
    margin = (max(snr) - min(snr)) / 25 or 1
    axes.set(xlabel="SNR per sample (dB)", ylabel=_PANELS[measure])
    axes.set_xlim(min(snr) - margin, max(snr) + margin)
    if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.set_yscale("log")
    else:
        axes.text(0.5, 0.5, "none in any trial", ha="center", transform=axes.transAxes)
    if measure == "ber":
        shift = report["points"][0]["ebn0_db"] - snr[0]
        top = axes.secondary_xaxis("top", (lambda x: np.add(x, shift), lambda x: np.add(x, -shift)))
        top.set_xlabel("Eb/N0 (dB)")


def has_loss(report: Report) -> bool:
    """Whether `draw_loss` has anything to draw."""
    return any(_losses(point) for point in report["points"])


def draw_loss(axes: "Axes", report: Report, xlabel: str) -> None:
    """Fixed point against float, and any front end against an ideal one, with their intervals."""
    ends = [0.0]
    for number, settings in enumerate(report["designs"]):
        points = sorted(_points(report, settings), key=lambda point: point["snr_db"])
        color, marker = COLORS[number % len(COLORS)], MARKERS[number % len(MARKERS)]
        for side, line in (("fixed point", "-"), ("front end", "-.")):
            rows = [(p["snr_db"], *_losses(p)[side]) for p in points if side in _losses(p)]
            if rows:
                snr, loss, low, high = np.array(rows).T
                style: dict[str, Any] = {"label": side} if not number else {}
                axes.plot(snr, loss, line, color=color, marker=marker, **style)
                axes.vlines(snr, low, high, color, linewidth=0.8)
                ends += [*low, *high]
    axes.axhline(0, color="#888888", linewidth=0.8, zorder=1)
    if max(np.abs(ends)) > _LINEAR_LOSS_DB:
        axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
        steps = [0.1, 0.3, 1, 3, 10, 30, 100]
        axes.set_yticks([*np.negative(steps), 0, *steps])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(1.3 * min(*ends, -0.02), 1.3 * max(*ends, 0.02))
    is_impaired = any("front end" in _losses(point) for point in report["points"])
    if is_impaired:
        axes.legend()
    axes.set(xlabel=xlabel, ylabel="Loss (dB)" if is_impaired else "Loss against float (dB)")


def _losses(point: Report) -> dict[str, tuple[float, float, float]]:
    """Each loss that the point has, with the ends of its interval."""
    own = "failure_loss_db" if "failure_loss_db" in point else "loss_db"
    homes = {"fixed point": (point, own), "front end": (point.get("front_end", {}), "loss_db")}
    return {
        side: (home[name], *(home[f"{name}_ci"] or (home[name], home[name])))
        for side, (home, name) in homes.items()
        if home.get(name) is not None
    }


def _describe(settings: Report) -> str:
    cfo, link = settings["cfo"], settings["link"]
    words = [
        counted(settings["trials"], "trial"),
        f"channel {settings['channel']}, {settings['fading']} fading",
        settings["doppler"] and f"Doppler {settings['doppler']:g} Hz",
        f"{cfo} offsets in ±{settings['range']:g}" if isinstance(cfo, str) else f"offset {cfo:g}",
        f"{settings['level_dbfs']:g} dBFS",
        settings["timing_offset"] is not None and f"timing offset {settings['timing_offset']}",
        FrontEnd.from_dict(settings.get("front_end", {})).describe(),
        settings["fresh_training"] and "fresh training",
        link and f"16-QAM, {'turbo code' if link['code'] == 'turbo' else 'uncoded'}",
    ]
    return ", ".join(word for word in words if word)


def _points(report: Report, settings: Report) -> list[Report]:
    return [point for point in report["points"] if point["design"] == settings["name"]]


def _rows(point: Report) -> Iterator[dict[str, Any]]:
    for side in (side for side in _SIDES if side in point):
        figures, first = point[side], side == next(name for name in _SIDES if name in point)
        searched, timing = "false" in figures, figures.get("timing_mse")
        inexact = figures if figures.get("mse") else {}  # Whole offsets are right or wrong.
        name = "failure_loss_db" if "failure_loss_db" in point else "loss_db"
        loss, ends = _number(point.get(name) if first else None, "+.3f"), point.get(f"{name}_ci")
        yield {
            "SNR dB": f"{point['snr_db']:g}",
            "Eb/N0": _number(point.get("ebn0_db"), ".1f"),
            "model": side.replace("_", " "),
            "BER": _measured(figures, "ber", ".2e"),
            "MSE": _measured(inexact, "mse", ".2e"),
            "bound": _number(point.get("bound"), ".2e") if "mse" in figures else None,
            "theory": _number(point.get("variance"), ".2e") if "mse" in figures else None,
            "bias": _number(inexact.get("bias"), "+.1e"),
            "failure": _measured(figures, "failure", ".3g"),
            "missed": _number(figures.get("missed"), ".3g") if searched else None,
            "false": _number(figures.get("false"), ".3g"),
            "timing rms": None if timing is None else f"{timing**0.5:.2f}",
            "SNR loss dB": _measured(inexact, "snr_loss_db", ".2g"),
            "fixed loss dB": f"{loss} ±{(ends[1] - ends[0]) / 2:.3f}" if loss and ends else loss,
            "front end dB": cost_cell(point, side),
        }


def _number(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)


def _measured(figures: Report, name: str, form: str) -> str | None:
    value = figures.get(name)
    if value is None:
        return None
    if figures[f"{name}_ci"] is None:
        return format(value, form)
    low, high = figures[f"{name}_ci"]
    if not value:
        return f"0 (<{high:.1g})"
    return f"{value:{form}} ±{(high - low) / 2 / value:.0%}"


def flat(figures: Report, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested names are joined, and an interval becomes `NAME_low` and `NAME_high`."""
    for name, value in figures.items():
        if isinstance(value, Mapping):
            yield from flat(value, f"{name}_")
        elif name.endswith("_ci"):
            for end, limit in zip(("low", "high"), value or (None, None), strict=True):
                yield f"{prefix}{name[:-2]}{end}", limit
        else:
            yield prefix + name, value


def _positive(values: Sequence[float | None]) -> np.ndarray:
    return np.array([value or np.nan for value in values])
