"""Recordings as constraints: a design must keep the bursts or locks that the starting one finds."""

import hashlib
import math
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from cfo_model.core import Core
from cfo_model.estimate import wrapped
from cfo_model.output import Track
from cfo_model.recordings import ReadOptions, Recording, WarningNote, check_framing, open_recording
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, counted
from cfo_tools.iq_order import is_better_swapped
from cfo_tools.studies.trials import cfo_range

MAX_ERROR = 0.005
"""By default an offset may differ from the starting design's by so many subcarriers."""

_CHUNK = 1 << 19
_SETTLED = 8
"""A lock's offset is the mean of so many of its last results."""
_LISTED = 20
"""So many lost bursts are described."""


class Result(NamedTuple):
    """A burst or a rejected candidate, or one period of a lock."""

    start: int
    cfo: float
    reason: str | None = None
    lock: int = 0
    cell: tuple[int, str] | None = None


@dataclass(frozen=True)
class Constraint:
    """A file, how it is read, and what the starting design finds in it.

    Workers open the file by its path, so a cluster must share it.
    """

    path: Path
    options: ReadOptions
    mode: str | None
    """The framing mode in which a burst design reads it."""
    max_error: float
    max_shift: int
    """The samples by which a burst's start may move."""
    digest: str = ""
    """Of the samples and of `found`, which it stands for in a results file's keys."""
    found: tuple[Result, ...] = field(default=(), repr=False, compare=False)

    @classmethod
    def of(
        cls,
        design: Design,
        source: Recording | str | os.PathLike[str],
        max_error: float = MAX_ERROR,
        options: ReadOptions | None = None,
        *,
        framed: bool = False,
    ) -> Self:
        """Bursts are found as `estimate` finds them. Prints the recording's warnings."""
        if design.chain == "block":
            raise InputError(f"{design.name} finds no bursts, so a recording cannot constrain it")
        if not 0 < max_error < math.inf:
            raise InputError(f"the error on a recording must be above 0, not {max_error:g}")
        if isinstance(source, Recording):
            options = source.options
            source = source.path
        options = options or ReadOptions()
        lists: dict[str, Any] = {k: tuple(v) for k, v in vars(options).items() if type(v) is list}
        options, mode = replace(options, **lists), _mode(design, options, framed)
        design = _in_mode(design, mode)
        recording = open_recording(source, design, options)
        check_framing(recording, design)
        if recording.may_be_swapped and is_better_swapped(design, recording):
            recording = recording.swapped()
        found = tuple(each for each in _results(design, recording) if each.reason is None)
        digest = hashlib.sha256(repr(found).encode())
        for samples in recording.chunks(_CHUNK):
            digest.update(samples.re.tobytes() + samples.im.tobytes())

        warnings = [note for note in recording.notes if isinstance(note, WarningNote)]
        nothing = f"{design.name} finds nothing in {recording.path.name}, so no design may"
        for text in warnings if found else [*warnings, nothing]:
            print(f"warning: {text}", file=sys.stderr)
        path, shift = recording.path.absolute(), max(design.signal.prefix // 4, 2)
        return cls(path, recording.options, mode, max_error, shift, digest.hexdigest()[:16], found)

    def settings(self, design: Design) -> dict[str, Any]:
        """For a report."""
        is_burst = self.mode is not None
        return {
            "name": self.path.name,
            "noun": "burst" if is_burst else "lock",
            "found": len(self.found) if is_burst else len(_locks(self.found)),
            "max_error": self.max_error,
            "max_error_hz": self.max_error * design.subcarrier_spacing,
            "max_shift": self.max_shift if is_burst else None,
        }


Source = Constraint | Recording | str | os.PathLike[str]


def constraints_of(
    design: Design, sources: Source | Iterable[Source], max_error: float
) -> tuple[Constraint, ...]:
    """A constraint for each recording."""
    several = (
        sources if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    )
    return tuple(
        each if isinstance(each, Constraint) else Constraint.of(design, each, max_error)
        for each in several
    )


def check(task: tuple[Constraint, Design]) -> dict[str, Any]:
    """What a design keeps, and under `failure` why that is too little. It is a task for `Workers`.

    `error` is the greatest difference in offset, in subcarriers, over what was not `lost`.
    """
    constraint, design = task
    about = constraint.settings(design)
    try:
        design = _in_mode(design, constraint.mode)
        recording = open_recording(constraint.path, design, constraint.options)
        check_framing(recording, design)
    except InputError as error:
        figures = {"kept": 0, "lost": about["found"], "extra": 0, "error": 0.0, "error_hz": 0.0}
        return about | figures | {"losses": [], "failure": f"cannot run: {error}"}
    match = _match_locks if constraint.mode is None else _match_bursts
    outcomes, extra = match(constraint, design, _results(design, recording))
    errors = [abs(each) for _, each in outcomes if not isinstance(each, str)]
    lost = [(start, why) for start, why in outcomes if isinstance(why, str)]
    size = round(design.signal.sample_rate / design.subcarrier_spacing)
    losses = [
        {
            "start": recording.file_index(at),
            "level_dbfs": _level(recording, at, size),
            "reason": why,
        }
        for at, why in lost[:_LISTED]
    ]
    result = about | {
        "kept": sum(each <= constraint.max_error for each in errors),
        "lost": len(lost),
        "extra": extra,
        "error": max(errors, default=0.0),
        "error_hz": max(errors, default=0.0) * design.subcarrier_spacing,
        "losses": losses,
    }
    return result | {"failure": _failure(result)}


def _failure(result: dict[str, Any]) -> str | None:
    found, noun, faults = result["found"], result["noun"], []
    if losses := result["losses"]:
        low, high = (f"{f(each['level_dbfs'] for each in losses):.0f}" for f in (min, max))
        faults.append(
            f"loses {result['lost']} of {counted(found, noun)}, at "
            f"{low if low == high else f'{low} to {high}'} dBFS (the first, at sample "
            f"{losses[0]['start']}: {losses[0]['reason']})"
        )
    if moved := found - result["lost"] - result["kept"]:
        faults.append(
            f"moves the offset of {counted(moved, noun)} by up to {result['error_hz']:.0f} Hz, "
            f"where {result['max_error_hz']:.0f} Hz is allowed"
        )
    if result["extra"] and not found:
        faults.append(f"finds {counted(result['extra'], noun)}, and the starting design none")
    return " and ".join(faults) or None


_Matches = tuple[list[tuple[int, float | str]], int]
"""Each start with its offset's error or why it was lost; and how many are new."""


def _match_bursts(constraint: Constraint, design: Design, results: Sequence[Result]) -> _Matches:
    near, limit = design.estimator_plan.fft_size, cfo_range(design)
    results = sorted(results, key=lambda each: each.start)
    starts, outcomes = np.array([each.start for each in results]), []
    unmatched = {each for each in results if each.reason is None}
    for burst in constraint.found:
        first, end = np.searchsorted(starts, [burst.start - near, burst.start + near])
        ranked = [(bool(r.reason), abs(r.start - burst.start), r) for r in results[first:end]]
        outcome: float | str = "not detected"
        if ranked:
            _, shift, other = min(ranked, key=lambda each: each[:2])
            unmatched.discard(other)
            outcome = float(wrapped(np.array(other.cfo - burst.cfo), limit))
            if other.reason:
                outcome = f"rejected, {other.reason}"
            elif shift > constraint.max_shift:
                outcome = f"its start moves by {shift} samples"
        outcomes.append((burst.start, outcome))
    return outcomes, len(unmatched)


def _match_locks(constraint: Constraint, design: Design, results: Sequence[Result]) -> _Matches:
    """A lock is kept by one that holds its cell from halfway, at the latest, to its end."""
    period, others, outcomes = ContinuousPlan.of(design).period, _locks(results), []
    matched = set()
    for lock in _locks(constraint.found):
        first, last = lock[0].start, lock[-1].start
        during = [
            o for o in others if o[0].start <= last + period and o[-1].start >= first - period
        ]
        matched |= {other[0].lock for other in during}
        other = next((each for each in during[::-1] if each[0].cell == lock[0].cell), None)
        outcome: float | str
        if not other:
            outcome = "locks to another cell" if during else "no lock"
        elif other[-1].start < last - 2 * period:
            outcome = f"the lock ends {round((last - other[-1].start) / period)} periods early"
        elif other[0].start > max((first + last) / 2, first + 2 * period):
            outcome = f"the lock begins {round((other[0].start - first) / period)} periods late"
        else:
            ours = [each.cfo for each in other if each.start <= last + period / 2] or [other[0].cfo]
            count = min(_SETTLED, len(ours), len(lock))
            outcome = float(np.mean(ours[-count:]) - np.mean([each.cfo for each in lock[-count:]]))
        outcomes.append((first, outcome))
    return outcomes, len(others) - len(matched)


def _locks(results: Iterable[Result]) -> list[list[Result]]:
    locks: dict[int, list[Result]] = {}
    for result in results:
        locks.setdefault(result.lock, []).append(result)
    return list(locks.values())


def _results(design: Design, recording: Recording) -> list[Result]:
    core, results, lock = Core(design, correct=False), [], 0
    for first in range(0, recording.length + _CHUNK, _CHUNK):
        span = first, first + _CHUNK
        is_over = first >= recording.length
        output = (
            core.finish() if is_over else core.push(recording.read(*span), recording.markers(*span))
        )
        for each in [*output.bursts, *output.rejected]:
            cell = None
            if isinstance(each, Track):
                lock, cell = lock + each.acquired, (each.cell_id, each.duplex)
            results.append(Result(int(each.start), float(each.cfo), each.reason, int(lock), cell))
    return results


def _level(recording: Recording, start: int, count: int) -> float:
    first = min(max(start, 0), recording.length - 1)
    return 10 * math.log10(np.mean(np.abs(recording.values(first, first + count)) ** 2) + 1e-30)


def _mode(design: Design, options: ReadOptions, framed: bool) -> str | None:
    if design.chain != "burst":
        return None
    if framed or options.starts:
        return "framed" if framed else "marker"
    if design.framing.mode == "marker" and design.estimator_plan.is_detectable:
        with suppress(InputError):  # One that cannot have a detector is asked for its markers.
            return _in_mode(design, "detector").framing.mode
    return design.framing.mode


def _in_mode(design: Design, mode: str | None) -> Design:
    """With the widths of those of its nodes that exist in that framing mode."""
    if mode in (None, design.framing.mode):
        return design
    settings = {"framing.mode": mode}
    nodes = design.replace(
        settings | {f"nodes.{path}": None for path, _ in design.nodes}
    ).plan.nodes
    return design.replace(
        settings | {f"nodes.{p}": None for p, _ in design.nodes if p not in nodes}
    )
