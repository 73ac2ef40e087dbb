"""What the reports of `sweep` and `optimize` share: losses, their intervals, and recordings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cfo_model.spec.errors import counted
from cfo_tools.reports.provenance import with_interval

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
    "bursts; and the fall in the corrected samples' SNR. Intervals are 95%. A plain 0 means that "
    "no trial differed, which bounds the rate of extra failures to 3 in the number of trials."
)


def cell(figures: Mapping[str, Any], key: str, places: int = 3) -> str | None:
    """A figure with its interval, if it has one. The ends are given if they lie unevenly."""
    value, ends = figures[key], figures.get(f"{key}_ci")
    if ends and not (value or any(ends)):
        return "0"
    if ends and abs(sum(ends) - 2 * value) > max((ends[1] - ends[0]) / 2, 4 * 10**-places):
        return f"{value:z.{places}f} ({ends[0]:z.{places}f} to {ends[1]:z.{places}f})"
    return with_interval(value, ends, places)


def interval_header(keys: Iterable[str], prefix: str = "") -> list[str]:
    """The CSV's headings for `intervals`."""
    return [f"{prefix}{key}_{end}" for key in keys for end in ("low", "high")]


def intervals(figures: Mapping[str, Any] | None, keys: Iterable[str]) -> list[float | None]:
    """The two ends for each key."""
    return [end for key in keys for end in (figures or {}).get(f"{key}_ci") or (None, None)]


def error_bars(rows: Sequence[Mapping[str, Any]], key: str) -> list[list[float]]:
    """Matplotlib's `yerr`."""
    ends = [row.get(f"{key}_ci") or (row[key],) * 2 for row in rows]
    return [[abs(row[key] - end[n]) for row, end in zip(rows, ends, strict=True)] for n in (0, 1)]


def place(figures: Mapping[str, Any]) -> str:
    """The SNR, level and offset of the worst loss."""
    case = figures["worst_case"]
    offset = "" if case["cfo"] is None else f", {case['cfo']:+.6g}"
    return f"{case['snr_db']:g} dB, {case['level_dbfs']:g} dBFS{offset}"


def offsets_line(experiment: Mapping[str, Any]) -> str:
    """At which offsets the losses hold."""
    low, high = experiment["cfo_range"]
    if low == high:
        return f"The offset is {low:g} subcarriers."
    if not experiment["worst_offset"]:
        return f"Each loss is a mean over {experiment['cfo']} offsets; one offset can lose more."
    return (
        f"Each loss is at the worst offset found from {low:g} to {high:g} subcarriers, measured on "
        "other trials than those that found it."
    )


def recording_lines(report: Mapping[str, Any]) -> list[str]:
    """What each recording demands."""
    return [
        f"{each['name']}: a design must keep the {counted(each['found'], each['noun'])} of "
        f"{report['design']}, each within {each['max_error']:g} subcarriers "
        f"({each['max_error_hz']:.0f} Hz)"
        + (f" and {each['max_shift']} samples." if each["max_shift"] else ".")
        for each in report.get("recordings", ())
    ]


def recording_cells(checks: Sequence[Mapping[str, Any]]) -> list[str]:
    """For each recording: how many were kept, any new ones, and the greatest error."""
    return [
        f"{each['kept']} of {each['found']}"
        + f", {each['extra']} new" * bool(each["extra"])
        + f", {each['error_hz']:.0f} Hz" * (each["lost"] < each["found"])
        for each in checks
    ]


def failures(checks: Iterable[Mapping[str, Any]]) -> str:
    """Why the recordings refuse a design; empty if they do not."""
    return "; ".join(f"on {x['name']} it {x['failure']}" for x in checks if x["failure"])
