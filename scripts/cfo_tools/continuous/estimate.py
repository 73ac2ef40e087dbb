"""A recording through a continuous core, with the float reference beside it."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from cfo_model.core import Core
from cfo_model.output import Track
from cfo_model.recordings import Annotation, Recording, WarningNote
from cfo_model.reference.continuous import FloatCore, FloatTrack
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.estimator import QUALITY
from cfo_tools import files
from cfo_tools.checks import functional_check
from cfo_tools.checks.conditions import outside_tracked
from cfo_tools.checks.doubts import strong_dc
from cfo_tools.estimate import ROW, Estimates, Rows, corrected_writer
from cfo_tools.iq_order import is_better_swapped, swap_advice
from cfo_tools.reports.progress import progress

TRACK = np.dtype(
    [
        *ROW.descr,
        ("acquired", np.bool_),
        ("decided", np.int64),
        ("clock_ppm", np.float32),
        ("cell_id", np.int16),
        ("duplex", "U3"),
        ("frame_position", np.uint8),
    ]
)
"""A `ROW` with the fields of a `Track`. `float_cfo` is NaN where float follows no such signal."""

_CHUNK = 1 << 18
_FLOAT = np.dtype([("start", float), ("cfo", float), ("cell_id", int)])


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracking(Estimates):
    """`bursts` has a `TRACK` for each period while locked."""

    losses: list[int]
    """The samples at which a lock was lost."""

    @property
    def locks(self) -> list[Rows]:
        """The rows of each lock."""
        parts = np.split(self.bursts, np.flatnonzero(self.bursts.acquired))
        return [part.view(np.recarray) for part in parts[1:]]


def track(
    design: Design,
    recording: Recording,
    corrected: files.Name | None,
    force: bool,
    show_progress: bool,
    warnings: list[str],
) -> Tracking:
    """Memory grows only by a row for each period."""
    plan, core, ideal = (
        ContinuousPlan.of(design),
        Core(design, correct=bool(corrected)),
        FloatCore(design),
    )
    rows, floats, losses, saturated = [np.zeros(0, TRACK)], [np.zeros(0, _FLOAT)], [], 0
    with ExitStack() as stack:
        writer = corrected_writer(stack, corrected, design, recording, force) if corrected else None
        advance = stack.enter_context(
            progress("estimating", recording.length, unit="samples", show=show_progress)
        )
        for samples in recording.chunks(_CHUNK):
            output, values = core.push(samples), samples.to_complex(design.sample)
            rows.append(np.array(list(map(_row, output.bursts)), TRACK))
            floats.append(np.array(list(map(_float_row, ideal.push(values))), _FLOAT))
            losses += output.losses
            if writer:
                writer.write(output.samples.to_complex(design.sample))
                saturated += int(output.overflow_marks.sum())
            advance(len(samples))
        found = np.concatenate(rows).view(np.recarray)
        if writer:
            writer.annotations = (_annotation(plan, row) for row in found)
    _add_floats(found, np.concatenate(floats), plan)

    notes = [*recording.notes, *[f"{saturated} corrected samples saturated"] * bool(saturated)]
    if corrected and (advice := strong_dc(design, recording, found.start, plan.fft_size)):
        notes.append(advice)
    warnings = [*warnings, *functional_check(design).warnings]
    warnings += outside_tracked(design, recording, found, plan.fft_size)
    if not len(found) and is_better_swapped(design, recording):
        warnings.append(swap_advice(design, recording))
    if len(found) and np.abs(found.cfo).max() > (limit := plan.synchronizer.cfo_range) + 0.5:
        warnings.append(f"the offset is beyond search = {limit:g}; raise it to be sure")
    return Tracking(
        design=design,
        recording=recording,
        bursts=found,
        rejected=found[:0].view(np.recarray),
        reasons=[""],
        rejections=Counter(),
        notes=[*notes, *map(WarningNote, warnings)],
        losses=losses,
    )


def _row(result: Track) -> tuple[object, ...]:
    fields = vars(result) | {"float_cfo": np.nan, "reason": 0}
    fields["quality"] = result.quality * QUALITY.lsb
    return tuple(fields[name] for name in TRACK.names or ())


def _float_row(result: FloatTrack) -> tuple[float, float, int]:
    return result.start, result.cfo, result.cell_id


def _add_floats(rows: Rows, floats: np.ndarray, plan: ContinuousPlan) -> None:
    """Give each row float's offset for the same symbol of the same cell."""
    if len(floats):
        index = np.searchsorted(floats["start"], rows.start - plan.fft_size // 2)
        near = floats[np.minimum(index, len(floats) - 1)]
        same = (np.abs(near["start"] - rows.start) < plan.fft_size / 2) & (
            near["cell_id"] == rows.cell_id
        )
        rows["float_cfo"] = np.where(same, near["cfo"], np.nan)


def _annotation(plan: ContinuousPlan, row: np.record) -> Annotation:
    label = f"{row.cfo * plan.design.subcarrier_spacing:+.0f} Hz"
    cell = f", cell {row.cell_id} {row.duplex}".rstrip() if plan.synchronizer.cells else ""
    return Annotation(int(row.start), plan.fft_size, label, f"cfo_word {row.cfo_word}{cell}")
