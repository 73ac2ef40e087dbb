"""A recording through the bit-accurate model, with the float reference beside it."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfo_model.core import Core
from cfo_model.designs import DesignLike, load_design
from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Ints, Reals
from cfo_model.output import PAST_THE_END, Burst, Output
from cfo_model.recordings import (
    Annotation,
    ReadOptions,
    Recording,
    RecordingWriter,
    WarningNote,
    check_framing,
    open_recording,
)
from cfo_model.recordings.writer import written_files
from cfo_model.reference import estimate_floats
from cfo_model.reference.burst import FloatBurst, correct
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY
from cfo_tools import files
from cfo_tools.chains import tools_of
from cfo_tools.checks import functional_check
from cfo_tools.checks.conditions import outside_bursts
from cfo_tools.checks.continuity import continuous_advice
from cfo_tools.checks.doubts import doubts, strong_dc
from cfo_tools.iq_order import POOR, is_better_swapped, swap_advice
from cfo_tools.reports.progress import progress

Rows = np.recarray[Any, Any]

ROW = np.dtype(
    [
        ("start", np.int64),
        ("cfo_word", np.int64),
        ("cfo", np.float64),
        ("float_cfo", np.float64),
        ("quality", np.float32),
        ("overflow", np.bool_),
        ("reason", np.uint8),
    ]
)
"""`start` counts the samples that the core got, offsets are in subcarriers, quality is up to 1."""

_DERIVED = [("file_start", np.int64), ("cfo_hz", float), ("ifo", np.int64), ("ffo", float)]

FLOAT_REJECTS = "the float estimator rejects it"

_CHUNK = 1 << 19
"""Samples a step: enough to hold many bursts, which are estimated together."""

_FLOAT_SAMPLES = 1 << 15
"""The float reference takes about so many at a time, which bounds its memory."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """What `estimate` found. The rows are numpy records, in the recording's order.

    They have the fields of `--json`: those of `ROW`, and `file_start`, `cfo_hz`, `ifo` and `ffo`.
    """

    design: Design
    recording: Recording
    bursts: Rows
    rejected: Rows
    """The rejected candidates, if `explain` was set. A row's `reason` indexes `reasons`."""
    reasons: list[str]
    rejections: Counter[str]
    """How many candidates each test rejected."""
    notes: list[str]
    """What was assumed, scaled or clipped. A `WarningNote` says that the results may be wrong."""


def estimate(
    design: DesignLike,
    recording: Recording | files.Name,
    options: ReadOptions | None = None,
    *,
    corrected: files.Name | None = None,
    explain: bool = False,
    force: bool = False,
    show_progress: bool = False,
) -> Estimates:
    """Find the bursts of a recording, and the offset of each as the core and as float give it.

    The recording is streamed: memory grows only by a row for each burst. The float reference
    reads the same frames as the core, before they were rounded to the design's samples. A
    float-only design has no `cfo_word`, and its `cfo` is its `float_cfo`. A continuous design
    gives a row for each period while it is locked, with the further fields of a `Track`.

    The `notes` warn of a recording outside the design's `[conditions]`.

    `corrected` names a file for the corrected samples. `force` lets it replace a user's file.
    """
    design = load_design(design)
    recording = open_recording(recording, design, options)
    if len(recording.starts) and design.framing.mode != "marker":
        design = design.replace({"framing.mode": "marker"})
    check_framing(recording, design)
    if corrected is not None and not design.corrector.enabled:
        raise InputError("the design gives no samples; add --set corrector.enabled=true")
    warnings = []
    if recording.may_be_swapped and is_better_swapped(design, recording):
        recording = recording.swapped()
        warnings.append(
            f"only I in the {recording.i_half} half of each word finds the bursts; "
            "read as by --swap-iq"
        )
    if own := tools_of(design).estimate:
        return _completed(own.run(design, recording, corrected, force, show_progress, warnings))

    kept = [np.zeros(0, ROW)]
    rejections: Counter[str] = Counter()
    near = None
    with ExitStack() as stack:
        writer = (
            None
            if corrected is None
            else corrected_writer(stack, corrected, design, recording, force)
        )
        advance = stack.enter_context(
            progress("estimating", recording.length, unit="samples", show=show_progress)
        )
        run = _Run(design, recording, writer, advance)
        for rows in run.float_only() if design.float_only else run.core(explain):
            rejections.update(run.reasons[index] for index in rows["reason"].tolist() if index)
            near = int(rows["start"][0]) if near is None and len(rows) else near
            kept.append(rows if explain else rows[rows["reason"] == 0])
        rows = np.concatenate(kept)
        bursts = rows[rows["reason"] == 0].view(np.recarray)
        if writer:
            writer.annotations = _annotations(design, bursts)
    is_poor = len(bursts) <= rejections.total() or np.median(bursts.quality) < POOR
    if is_poor and is_better_swapped(design, recording, near or 0):
        warnings.append(swap_advice(design, recording))
    warnings += [*functional_check(design).warnings, *doubts(design, recording, bursts)]
    warnings += [*continuous_advice(design, recording), *outside_bursts(design, recording, bursts)]
    notes = [f"{run.saturated} corrected samples saturated"] if run.saturated else []
    if advice := strong_dc(design, recording, bursts.start, design.estimator_plan.frame.extent):
        (notes if corrected is None else warnings).append(advice)
    found = Estimates(
        design=design,
        recording=recording,
        bursts=bursts,
        rejected=rows[rows["reason"] != 0].view(np.recarray),
        reasons=run.reasons,
        rejections=rejections,
        notes=[*recording.notes, *notes, *map(WarningNote, warnings)],
    )
    return _completed(found)


def _completed(found: Estimates) -> Estimates:
    """With the fields that follow from the others."""

    def complete(rows: Rows) -> Rows:
        whole = np.recarray(len(rows), [*rows.dtype.descr, *_DERIVED])
        for name in rows.dtype.names or ():
            whole[name] = rows[name]
        whole.file_start = [found.recording.file_index(start) for start in rows.start.tolist()]
        whole.cfo_hz = rows.cfo * found.design.subcarrier_spacing
        whole.ifo = np.floor(np.nan_to_num(rows.cfo, posinf=0, neginf=0) + 0.5)
        whole.ffo = rows.cfo - whole.ifo
        return whole

    return replace(found, bursts=complete(found.bursts), rejected=complete(found.rejected))


@dataclass
class _Run:
    """One pass over a recording, which gives rows a batch at a time."""

    design: Design
    recording: Recording
    writer: RecordingWriter | None
    advance: Callable[[int], object]
    reasons: list[str] = field(default_factory=lambda: ["", PAST_THE_END, FLOAT_REJECTS])
    saturated: int = 0

    def core(self, explain: bool) -> Iterator[np.ndarray]:
        for output in self._outputs():
            if self.writer:
                self.writer.write(output.samples.to_complex(self.design.sample))
                self.saturated += int(output.overflow_marks.sum())
            found = [*output.bursts, *output.rejected]
            rows = np.array([self._row(burst) for burst in found], ROW)
            if wanted := found if explain else output.bursts:
                firsts = np.array([burst.first for burst in wanted])
                coarse = None if wanted[0].coarse is None else np.array([b.coarse for b in wanted])
                floats = [each.cfo for _, each in self._floats(firsts, coarse)]
                rows["float_cfo"][: len(wanted)] = np.concatenate(floats)
            yield rows

    def float_only(self) -> Iterator[np.ndarray]:
        design, recording, frame = self.design, self.recording, self.design.estimator_plan.frame
        if self.writer and design.estimator_plan.users > 1:
            raise InputError(f"{design.name} reads several users, so no one offset corrects them")
        firsts, bursts = recording.starts + frame.offset, []
        if design.framing.mode == "framed":
            firsts = np.arange(0, recording.length, frame.length)
        for opens, each in self._floats(firsts, None):
            # A row for each user, where the estimator reads several.
            rows = np.zeros(each.cfo.reshape(len(opens), -1).shape, ROW).T
            rows["cfo"] = rows["float_cfo"] = each.cfo.T
            rows["start"] = opens + each.start
            rows["quality"] = np.nan if each.quality is None else each.quality
            ends = np.minimum(rows["start"] + frame.extent, opens + frame.length)
            is_poor = rows["quality"] < design.framing.min_quality
            is_poor |= False if each.valid is None else ~each.valid
            rows["reason"] = np.select([ends > recording.length, is_poor], [1, 2])
            if self.writer:
                bursts += rows[rows["reason"] == 0][["start", "cfo"]].tolist()
            self.advance(recording.length * len(opens) // len(firsts))
            yield rows.T.ravel()
        if self.writer:
            self.writer.write(correct(design, recording.values(), [FloatBurst(*b) for b in bursts]))

    def _outputs(self) -> Iterator[Output]:
        core, recording = Core(self.design, correct=self.writer is not None), self.recording
        for first in range(0, recording.length, _CHUNK):
            samples = recording.read(first, first + _CHUNK)
            yield core.push(samples, recording.markers(first, first + _CHUNK))
            self.advance(len(samples))
        yield core.finish()

    def _row(self, burst: Burst) -> tuple[Any, ...]:
        if burst.reason and burst.reason not in self.reasons:
            self.reasons.append(burst.reason)
        quality, reason = burst.quality * QUALITY.lsb, self.reasons.index(burst.reason or "")
        return burst.start, burst.cfo_word, burst.cfo, np.nan, quality, burst.overflow, reason

    def _floats(self, firsts: Ints, coarse: Reals | None) -> Iterator[tuple[Ints, FloatEstimate]]:
        plan = self.design.estimator_plan
        step = max(_FLOAT_SAMPLES // plan.frame.length, 1)
        for at in range(0, len(firsts), step):
            batch = slice(at, at + step)
            frames = self.recording.frames(firsts[batch], plan.frame.length)
            with np.errstate(all="ignore"):  # Silence has no angle; it comes out as 0 or NaN.
                result = estimate_floats(
                    self.design, frames, None if coarse is None else coarse[batch]
                )
            yield firsts[batch], result


def corrected_writer(
    stack: ExitStack, path: files.Name, design: Design, recording: Recording, force: bool
) -> RecordingWriter:
    """The file appears when the stack closes without an error."""
    for file in written_files(path):
        files.check_file(file, force=force, inputs=recording.files)
    made = stack.enter_context(files.new_file(path, force=force, inputs=recording.files))
    writer = RecordingWriter(
        made,
        rate=design.signal.sample_rate,
        antennas=design.signal.antennas,
        bits=design.signal.sample_width,
        iq_order=design.hardware.iq_order,
        captures=recording.captures,
        description=f"{recording.path.name}, corrected by {design.name}",
    )
    return stack.enter_context(writer)


def _annotations(design: Design, bursts: Rows) -> Iterator[Annotation]:
    extent = design.estimator_plan.frame.extent
    for burst in bursts:
        word = "" if design.float_only else f", cfo_word {burst.cfo_word}"
        label = f"{burst.cfo * design.subcarrier_spacing:+.0f} Hz"
        yield Annotation(int(burst.start), extent, label, f"cfo {burst.cfo:+.6f} subcarriers{word}")
