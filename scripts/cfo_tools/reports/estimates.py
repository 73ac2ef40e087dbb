"""The results of `estimate` as a table and as JSON, a line at a time however many there are."""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import Any

import numpy as np

from cfo_model.estimate import wrapped
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.errors import counted
from cfo_model.spec.stages.detector import DetectorPlan
from cfo_model.spec.units import hertz, si
from cfo_tools.estimate import Estimates, Rows
from cfo_tools.reports.table import text_table

_KEYS = [
    "start",
    "file_start",
    "cfo",
    "cfo_hz",
    "cfo_word",
    "ifo",
    "ffo",
    "float_cfo",
    "quality",
    "overflow",
]

_PAGE = 10_000
"""Rows of a table that are aligned together."""


def records(estimates: Estimates, rows: Rows) -> Iterator[dict[str, Any]]:
    """Each row under the keys of `--json`."""
    for at in range(0, len(rows), _PAGE):
        for *values, reason in rows[[*_KEYS, "reason"]][at : at + _PAGE].tolist():
            record = dict(zip(_KEYS, values, strict=True))
            if estimates.design.float_only:
                record["cfo_word"] = None
            if not math.isfinite(record["cfo"]):
                record["ifo"] = None
            record = {
                key: value if value is None or math.isfinite(value) else None
                for key, value in record.items()
            }
            yield record | ({"reason": estimates.reasons[reason]} if reason else {})


def json_lines(estimates: Estimates, explain: bool) -> Iterator[str]:
    """One JSON object, with a burst on each line."""
    lists = {"rejected": estimates.rejected} if explain else {}
    lists["bursts"] = estimates.bursts
    return json_object(estimates, {name: records(estimates, rows) for name, rows in lists.items()})


def json_object(
    estimates: Estimates, lists: Mapping[str, Iterator[dict[str, Any]]], **more: Any
) -> Iterator[str]:
    """What is known of the run, then each of the `lists` with a record on each line."""
    design, recording = estimates.design, estimates.recording
    head = {
        "design": design.name,
        "recording": str(recording.path),
        "format": recording.file_format,
        "samples": recording.length,
        "sample_rate": design.signal.sample_rate,
        "subcarrier_spacing": design.subcarrier_spacing,
        "notes": estimates.notes,
        "rejections": estimates.rejections,
        **more,
    }
    yield "{"
    yield from (f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items())
    for name, rows in lists.items():
        yield f'  "{name}": ['
        for record, following in pairwise(chain(rows, [None])):
            yield f"    {json.dumps(record)}{',' * (following is not None)}"
        yield "  ]" if name == "bursts" else "  ],"
    yield "}"


def heading(estimates: Estimates) -> str:
    """The design and the recording."""
    design, recording = estimates.design, estimates.recording
    rate = design.signal.sample_rate
    return (
        f"{design.name} on {recording.path.name} ({recording.file_format}): "
        f"{recording.length:,} samples, {1e3 * recording.length / rate:,.2f} ms "
        f"at {si(rate, 'S/s')}"
    )


def text_lines(estimates: Estimates, explain: bool) -> Iterator[str]:
    """A heading, the bursts, the rejected candidates if `explain`, and a summary."""
    yield heading(estimates)
    for rows in (estimates.bursts, estimates.rejected)[: 1 + explain]:
        for at in range(0, len(rows), _PAGE):
            yield ""
            yield _table(estimates, rows[at : at + _PAGE].view(np.recarray))
    yield ""
    yield from _summary(estimates, explain)


def _table(estimates: Estimates, rows: Rows) -> str:
    def shown(value: float | None, pattern: str) -> str | None:
        return None if value is None else format(value, pattern)

    recording, spacing = estimates.recording, estimates.design.subcarrier_spacing
    is_moved = recording.file_index(recording.length) != recording.length
    lines = []
    for row in records(estimates, rows):
        exact = row["float_cfo"]
        line = {
            "start": row["start"],
            "in file": row["file_start"] if is_moved else None,
            "cfo": shown(row["cfo"], "+.5f"),
            "ifo": shown(row["ifo"], "+d"),
            "ffo": shown(row["ffo"], "+.5f"),
            "Hz": shown(row["cfo_hz"], "+.0f"),
            "float Hz": None
            if estimates.design.float_only
            else shown(exact and exact * spacing, "+.0f"),
            "cfo_word": row["cfo_word"],
            "quality": shown(row["quality"], ".2f"),
            "flag": "overflow" * row["overflow"],
            "rejected because": row.get("reason"),
        }
        lines.append(line)
    header = [name for name in lines[0] if any(line[name] not in (None, "") for line in lines)]
    return text_table(header, ([line[name] for name in header] for line in lines))


def _summary(estimates: Estimates, explain: bool) -> Iterator[str]:
    design, bursts, rejections = estimates.design, estimates.bursts, estimates.rejections
    spacing = design.subcarrier_spacing
    if len(bursts):
        text = f"{counted(len(bursts), 'burst')}; cfo, ifo and ffo are in subcarriers of"
        yield f"{text} {hertz(spacing)}."
        if not design.float_only:
            span = 2 * design.estimator_plan.cfo_range
            apart = np.abs(wrapped(bursts.cfo - bursts.float_cfo, span / 2))
            yield f"Fixed point is within {np.nan_to_num(apart).max() * spacing:,.1f} Hz of float."
    else:
        yield "No burst."
    if rejections:
        hint = "." if explain else "; --explain says why."
        yield f"{counted(rejections.total(), 'candidate')} rejected{hint}"
    elif not len(bursts) and (detector := BurstPlan.of(design).detector):
        sought = "fit the preamble"
        if isinstance(detector, DetectorPlan):
            sought = f"repeat after {detector.repeats.lag} samples"
        yield (
            f"No candidate either: nowhere does {design.detector.threshold:g} of the energy "
            f"{sought}. --plot shows how near it came; check --format and --rate."
        )
