"""The timing of a burst core, and the buffers that let it sustain its rate on any signal."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

from cfo_model.spec.chain import Samples
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import HardwarePlan
from cfo_model.spec.memories import DEEPEST_RAM, PART_WORDS, RAM_WORDS
from cfo_model.spec.ports import JITTER
from cfo_model.spec.stages.corrector import CorrectorPlan
from cfo_model.spec.stages.detector import DetectorPlan
from cfo_model.spec.stages.framing import FramingPlan
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan
from cfo_model.spec.timing import Timing

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

CANDIDATE_OVERHEAD = 5
"""Clocks from a sample on the input to its candidate leaving the queue, less the detector's."""

FRAME_OVERHEAD = 10
"""Clocks from a frame being complete and queued to its first sample being on offer."""

RESULT_OVERHEAD = 12
"""Clocks from an estimate to its result, and to the release of the samples that waited for it."""

RING_SLACK = 8
"""Words that the ring keeps free, for the samples that arrive before a stall takes hold."""

RING_RELEASE = 4
"""Samples that may arrive between a frame's last read and the ring's `full` flag seeing it."""

QUEUE_STALL = 6
"""Clocks from the candidate queue reaching its level to the last sample that the input takes."""

BUFFER_SLACK = 4
"""Words that each FIFO of the corrector's delay keeps free, as `RING_SLACK` is for the ring."""

BUFFER_TRANSIT = 20
"""Samples that may arrive while a word and the release pointer pass through the delay."""

WIDE_TRANSIT = 16
"""Clocks that the intake, the release pointer and the framer add at several samples per clock."""

WIDE_SLACK = 24
"""Words that the ring and the corrector's delay then keep free, as their reads are pipelined."""

WIDE_QUEUE = 64
"""The depth of the FIFO behind the mixers."""

WIDE_GAP = 32
"""The least words from one peak to the next, for the pipeline that compares the lanes."""


@dataclass(frozen=True, kw_only=True)
class BurstTiming(Timing):
    """Depths count samples."""

    spacing: int
    """The core sustains its rate while candidates are this many samples apart."""
    processing: int
    """Clocks from the last sample that a result depends on to that result."""
    ring_depth: int
    queue_level: int
    """The input stalls while so many candidates wait."""
    queue_depth: int
    buffer_depth: int
    """Samples that the corrector's delay can hold."""
    pointer_width: int
    """Bits of a sample's index that are enough to compare any two that the core holds."""

    @property
    def lanes(self) -> int:
        """Samples per clock."""
        return self.clocks_per_sample.denominator


def frame_clocks(estimator: HardwarePlan) -> int:
    """The least clocks from one frame to the next, with the stages round the estimator."""
    schedule, (earliest, latest) = estimator.schedule, estimator.frame.starts
    reading = max(schedule.interval, sum(count for _, count in schedule.reads))
    return max(reading + FRAME_OVERHEAD, latest - earliest + RESULT_OVERHEAD)


def check_throughput(
    design: "Design", framing: FramingPlan, busy: int, busy_at: Callable[[int], int]
) -> None:
    """Refuse a design whose frames, of `busy` clocks, come more often than it promises to take.

    `busy_at` gives the `frame_clocks` at other clocks per sample, for the advice. A design that
    promises no spacing is accepted, and its timing says how far apart bursts must be.
    """
    hardware, spacing = design.hardware, ceil(busy / design.hardware.rate)
    promised, key = {
        "detector": (design.detector.spacing, "detector.spacing"),
        "marker": (hardware.marker_spacing, "hardware.marker_spacing"),
        "framed": (framing.gap if hardware.ports == "valid" else None, None),
    }[framing.mode]
    if promised is None or spacing <= (gap := max(promised, framing.gap)):
        return
    if hardware.samples_per_clock and key:
        raise InputError(
            f"the throughput is too low: a frame takes {busy} clocks and one may come every {gap} "
            f"samples; with samples_per_clock = {hardware.lanes}, set {key} to {spacing} or more"
        )
    clocks = ceil(busy / gap)
    while (needed := ceil(busy_at(clocks) / gap)) > clocks:  # Time-multiplexing takes longer.
        clocks = needed
    raise InputError(
        f"the throughput is too low: a frame takes {busy} clocks and one may come every {gap} "
        f"samples; set hardware.clocks_per_sample to {clocks}"
        + (f", or {key} to {spacing}" if key else "")
    )


def check_lanes(
    design: "Design", framing: FramingPlan, estimator: HardwarePlan, corrector: CorrectorPlan | None
) -> None:
    """Refuse framing that several samples per clock cannot serve, with one event in a word."""
    if (lanes := design.hardware.lanes) == 1:
        return
    if framing.mode == "framed":
        raise InputError(
            f"samples_per_clock = {lanes} needs gaps between frames, since the estimator reads one "
            'sample per clock; set framing.mode to "marker" or "detector"'
        )
    least = WIDE_GAP * lanes if framing.mode == "detector" else 2 * lanes
    if corrector:  # A burst's correction must begin in a word before the next one's barrier.
        latest = estimator.frame.starts[1] - corrector.marks.advance - framing.lead
        waited = framing.gap - 1 if framing.mode == "detector" else 0
        least = max(least, framing.look_back + max(latest, -waited) + lanes)
    if framing.gap < least:
        advice = f"set detector.spacing to {max(least, frame_clocks(estimator) * lanes)} or more"
        raise InputError(
            f"samples_per_clock = {lanes} needs candidates {least} samples apart, and they may "
            f"come every {framing.gap}; "
            + (advice if framing.mode == "detector" else "use fewer samples per clock")
        )


def plan_timing(
    source: Samples,
    detector: DetectorPlan | PieceDetectorPlan | None,
    framing: FramingPlan,
    estimator: HardwarePlan,
    corrector: CorrectorPlan | None,
) -> BurstTiming:
    """Size the buffers for candidates that come as often as they can."""
    clocks, gap, schedule = source.clocks_per_sample, framing.gap, estimator.schedule
    lanes = source.lanes
    front = CANDIDATE_OVERHEAD + (detector.latency if detector else 0) + WIDE_TRANSIT * (lanes > 1)
    interval, busy = detector.interval if detector else 1, frame_clocks(estimator)
    spacing = max(gap, ceil(busy / clocks))
    processing = front + FRAME_OVERHEAD + schedule.latency + RESULT_OVERHEAD

    # Frames that come `spacing` apart find the estimator idle, and leave the ring once read.
    reading = schedule.reading + FRAME_OVERHEAD if schedule.reading else busy
    arriving = ceil(front / interval) * lanes + ceil(reading / clocks)
    spare = RING_RELEASE + (RING_SLACK if lanes == 1 else WIDE_SLACK)
    ring = _power_of_two(framing.complete + arriving + spare * lanes)
    held = framing.complete - framing.lead + framing.look_back
    words = ceil(held / lanes) + ceil(processing / clocks / lanes) + BUFFER_TRANSIT
    buffer = _buffer_depth(words, lanes) * lanes
    level = ceil(held / gap + processing / float(clocks) / spacing) + 1
    # A stall stops neither the samples that are in the detector nor the flush.
    unstoppable = ceil(((front + QUEUE_STALL) * lanes / interval + framing.flush) / gap)

    flush = (ceil(framing.flush / lanes) + JITTER) * interval + processing
    if corrector:
        flush += (framing.flush // gap + 1) * busy
        flush += buffer // lanes * corrector.mixer.interval + corrector.latency
    else:  # A whole queue of candidates can be rejected with no transfer.
        flush += (level + 1) * busy
    return BurstTiming(
        clocks_per_sample=clocks,
        input_interval=interval,
        safe_interval=ceil(clocks * lanes * spacing / gap),
        latency=ceil(framing.decision * clocks) + processing,
        flush=flush,
        fill=((max(buffer, ring) + 2 * gap) // lanes + WIDE_QUEUE * (lanes > 1)) * (interval + 1),
        spacing=spacing,
        processing=processing,
        ring_depth=ring,
        queue_level=level,
        queue_depth=_power_of_two(level + unstoppable + 1),
        buffer_depth=buffer,
        pointer_width=max(ring - min(framing.lead, 0), buffer + framing.flush).bit_length() + 1,
    )


def _buffer_depth(words: int, lanes: int) -> int:
    if lanes > 1:  # A wide RAM is made of blocks at their shallowest.
        least, step = words + WIDE_SLACK, RAM_WORDS // 2
        return min(_power_of_two(least), ceil(least / step) * step)
    least = words + BUFFER_SLACK
    if least > DEEPEST_RAM:
        least += BUFFER_SLACK * (least // PART_WORDS)
    return min(_power_of_two(least), ceil(least / RAM_WORDS) * RAM_WORDS)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()
