"""The results of `estimate` on a continuous design: a summary of each lock, or JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.errors import counted
from cfo_model.spec.units import hertz
from cfo_tools.continuous.estimate import Tracking
from cfo_tools.estimate import Rows
from cfo_tools.reports import estimates
from cfo_tools.reports.table import text_table

_SHOWN = 20
_SETTLED = 8
"""A lock's figures are the means of so many of its last results."""


def lines(tracking: Tracking, as_json: bool, explain: bool) -> Iterator[str]:
    """With `explain`, the text has a row for every period."""
    if as_json:
        lists, center = {"bursts": _records(tracking)}, tracking.design.estimator.center
        return estimates.json_object(tracking, lists, center=center, losses=tracking.losses)
    return _text(tracking, explain)


def _records(tracking: Tracking) -> Iterator[dict[str, Any]]:
    baseband, rows = ContinuousPlan.of(tracking.design).synchronizer, tracking.bursts
    has = {
        "cell_id": baseband.cells > 0,
        "duplex": len(baseband.layouts) > 1,
        "frame_position": baseband.frame_periods > 1,
    }
    names = ["clock_ppm", "acquired", *(name for name in has if has[name])]
    common = estimates.records(tracking, rows)
    for record, own in zip(common, rows[names].tolist(), strict=True):
        yield record | dict(zip(names, own, strict=True))


def _text(tracking: Tracking, explain: bool) -> Iterator[str]:
    design, rows, locks = tracking.design, tracking.bursts, tracking.locks
    plan, spacing = ContinuousPlan.of(design), design.subcarrier_spacing
    yield from (estimates.heading(tracking), "")
    if not locks:
        yield from _no_lock(tracking, plan)
        return
    if explain:
        yield from (_table([_period(record) for record in _records(tracking)]), "")
    ends = [*tracking.losses, None]
    yield _table([_lock(plan, *pair) for pair in zip(locks[:_SHOWN], ends, strict=False)])
    if len(locks) > _SHOWN:
        yield f"and {counted(len(locks) - _SHOWN, 'more lock')}, which --json lists"
    state = "locked" if len(locks) > len(tracking.losses) else "not locked"
    origin = f", from {design.estimator.center / 1e6:+.9g} MHz" * bool(design.estimator.center)
    yield ""
    yield f"{counted(len(rows), 'result')} in {counted(len(locks), 'lock')}; {state} at the end."
    yield (
        f"Each row averages the last {_SETTLED} results. cfo is in subcarriers of "
        f"{hertz(spacing)}{origin}. --explain and --json list every period."
    )
    apart = np.abs(rows.cfo - rows.float_cfo) * spacing
    if np.isfinite(apart).any():
        yield f"Fixed point is typically within {np.nanmedian(apart):,.1f} Hz of float."


def _lock(plan: ContinuousPlan, rows: Rows, lost: int | None) -> dict[str, Any]:
    last, milliseconds = rows[-_SETTLED:].view(np.recarray), 1e3 / plan.design.signal.sample_rate
    return {
        "locked ms": f"{rows[0].decided * milliseconds:.1f}",
        "lost ms": None if lost is None else f"{lost * milliseconds:.1f}",
        "cell": int(rows[0].cell_id) if plan.synchronizer.cells else None,
        "duplex": str(rows[0].duplex),
        "first start": int(rows[0].start),
        "results": len(rows),
        "cfo": f"{last.cfo.mean():+.4f}",
        "Hz": f"{last.cfo.mean() * plan.design.subcarrier_spacing:+.0f}",
        "clock ppm": f"{last.clock_ppm.mean():+.1f}" if len(rows) > 1 else None,
        "quality": f"{last.quality.mean():.2f}",
        "flag": "overflow" * bool(rows.overflow.any()),
    }


def _period(record: dict[str, Any]) -> dict[str, Any]:
    return {
        "start": record["start"],
        "cell": record.get("cell_id"),
        "position": record.get("frame_position"),
        "cfo": f"{record['cfo']:+.4f}",
        "Hz": f"{record['cfo_hz']:+.0f}",
        "cfo_word": record["cfo_word"],
        "clock ppm": f"{record['clock_ppm']:+.1f}",
        "quality": f"{record['quality']:.2f}",
        "flag": " ".join(name for name in ("acquired", "overflow") if record[name]),
    }


def _table(rows: list[dict[str, Any]]) -> str:
    header = [name for name in rows[0] if any(row[name] not in (None, "") for row in rows)]
    return text_table(header, ([row[name] for name in header] for row in rows))


def _no_lock(tracking: Tracking, plan: ContinuousPlan) -> Iterator[str]:
    design, limit = tracking.design, plan.synchronizer.cfo_range
    yield (
        f"No lock within ±{limit:g} subcarriers (±{limit * design.subcarrier_spacing / 1e3:g} kHz) "
        f"of {design.estimator.center / 1e6:g} MHz, in "
        f"{tracking.recording.length / plan.period:.1f} periods."
    )
    yield (
        "A lock takes several periods. --plot shows the strongest match; check --format, and the "
        "keys sample_rate, center and search."
    )
