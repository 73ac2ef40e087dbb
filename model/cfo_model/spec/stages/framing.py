"""Where frames lie in the stream, and the buffers that let the core keep up with any signal."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import HardwarePlan
from cfo_model.spec.memories import DEEPEST_RAM, PART_WORDS, RAM_WORDS
from cfo_model.spec.stages.detector import DetectorPlan

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

FRAME_OVERHEAD = 10
"""Clocks from a frame being complete and queued to its first sample being on offer."""

RESULT_OVERHEAD = 12
"""Clocks from an estimate to its result, and to the release of the samples that waited for it."""

RING_SLACK = 8
"""Words that the ring keeps free, for the samples that arrive before a stall takes hold."""


@dataclass(frozen=True, kw_only=True)
class FramingPlan:
    """A *candidate* is declared on one sample: by the detector, a marker, or the frame count."""

    mode: str
    lead: int
    """The frame's first sample lies this many before the one that declares it."""
    gap: int
    """Candidates are at least this far apart. A marker that comes sooner is ignored."""
    look_back: int
    """A burst starts at most this many samples before the one that declares it."""
    flush: int
    """Zeros that the detector takes after the stream's last sample."""
    spacing: int
    """The core keeps up with its clocks a sample while candidates are this far apart."""
    decision: int
    """The last sample that a result depends on is at most this many after the burst's start."""
    latency: int
    """Clocks from that sample to the result, at most."""
    ring_depth: int
    queue_level: int
    """The input stalls while so many candidates wait."""
    queue_depth: int
    buffer_depth: int
    """Samples that the corrector's delay can hold."""

    @property
    def pointer_width(self) -> int:
        """Bits of a sample's index that are enough to compare any two that the core holds."""
        ahead = self.ring_depth - min(self.lead, 0)
        return max(ahead, self.buffer_depth + self.flush).bit_length() + 1


def frame_clocks(estimator: HardwarePlan) -> int:
    """The least clocks from one frame to the next, with the stages round the estimator."""
    schedule, (earliest, latest) = estimator.schedule, estimator.frame.starts
    reading = max(schedule.interval, sum(count for _, count in schedule.reads))
    return max(reading + FRAME_OVERHEAD, latest - earliest + RESULT_OVERHEAD)


def plan_framing(
    design: "Design",
    estimator: HardwarePlan,
    detector: DetectorPlan | None,
    busy_at: Callable[[int], int],
) -> FramingPlan:
    """Size the buffers for candidates that come as often as they can.

    `busy_at` gives the `frame_clocks` at other clocks a sample, for the advice in a refusal.
    """
    mode, clocks = design.framing.mode, design.hardware.clocks_per_sample
    frame, schedule = estimator.frame, estimator.schedule
    earliest, latest = frame.starts
    front, interval = 5, 1
    if detector:
        lead = detector.spacing - 1 + detector.repeats.peak - frame.offset
        front += detector.latency
        interval = detector.interval
    else:
        lead = -frame.offset if mode == "marker" else 0
    look_back = max(lead - earliest, 0)
    least_gap = latest - (lead - look_back) + 1
    gap = detector.spacing if detector else max(frame.length, least_gap if mode == "marker" else 0)

    busy = frame_clocks(estimator)
    spacing = max(gap, least_gap, ceil(busy / clocks))
    if spacing > gap and (detector or (mode == "framed" and design.hardware.ports == "valid")):
        key = "detector.spacing" if detector else None
        raise InputError(_too_slow(gap, spacing, busy, least_gap, key, busy_at))
    if mode == "marker" and spacing > max(gap, design.hardware.marker_spacing or spacing):
        promised = max(gap, design.hardware.marker_spacing or 0)
        raise InputError(_too_slow(promised, spacing, busy, 0, "hardware.marker_spacing", busy_at))
    if gap < least_gap:
        raise InputError("this estimator's timing spans more than a frame: use a marker")

    waited = max(lead + 1, frame.length)
    latency = front + FRAME_OVERHEAD + schedule.latency + RESULT_OVERHEAD
    # Frames that come `spacing` apart find the estimator idle, and leave the ring once read.
    reading = schedule.reading + FRAME_OVERHEAD if schedule.reading else busy
    ring = waited + RING_SLACK + 4 + ceil(front / interval) + ceil(reading / clocks)
    held = waited - (lead - look_back)
    level = ceil(held / gap + latency / clocks / spacing) + 1
    flush = max(lead + 1 - min(earliest + frame.extent, frame.length), 0) if detector else 0
    # A stall stops neither the samples that are in the detector nor the flush.
    unstoppable = ceil(((front + 6) / interval + flush) / gap)
    return FramingPlan(
        mode=mode,
        lead=lead,
        gap=gap,
        look_back=look_back,
        flush=flush,
        spacing=spacing,
        decision=waited - 1 - earliest,
        latency=latency,
        ring_depth=_power_of_two(ring),
        queue_level=level,
        queue_depth=_power_of_two(level + unstoppable + 1),
        buffer_depth=_buffer_depth(held + ceil(latency / clocks) + 24),
    )


def _too_slow(
    gap: int,
    spacing: int,
    busy: int,
    least_gap: int,
    spacing_key: str | None,
    busy_at: Callable[[int], int],
) -> str:
    if gap < least_gap:
        return f"the timing search spans {least_gap} samples; set detector.spacing to {spacing}"
    clocks = ceil(busy / gap)
    while (needed := ceil(busy_at(clocks) / gap)) > clocks:  # Shared hardware takes longer.
        clocks = needed
    remedy = f"hardware.clocks_per_sample to {clocks}"
    return (
        f"the core cannot keep up: a frame takes {busy} clocks and one may come every {gap} "
        f"samples; set {remedy}" + (f", or {spacing_key} to {spacing}" if spacing_key else "")
    )


def _buffer_depth(least: int) -> int:
    if least > DEEPEST_RAM:  # Room takes time to pass back along a chain of FIFOs.
        least += 4 * (least // PART_WORDS)
    return min(_power_of_two(least), ceil(least / RAM_WORDS) * RAM_WORDS)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()
