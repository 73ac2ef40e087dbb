"""Where frames lie in the stream. Everything here counts samples."""

from dataclasses import dataclass

from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Frame
from cfo_model.spec.stages.detector import DetectorPlan
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan


@dataclass(frozen=True, kw_only=True)
class FramingPlan:
    """A *candidate* is declared on one sample: by the detector, a marker, or the frame count."""

    mode: str
    length: int
    """The samples in a frame."""
    lead: int
    """The frame's first sample lies this many before the one that declares it."""
    gap: int
    """Candidates are at least this far apart. A marker that comes sooner is ignored."""
    look_back: int
    """A correction begins at most this many samples before the one that declares it."""
    flush: int
    """Zeros that the detector takes after the stream's last sample."""
    complete: int
    """A frame is both declared and whole once this many samples have come, from its first on."""
    decision: int
    """The last sample that a result depends on is at most this many after the burst's start."""


def plan_framing(
    mode: str, frame: Frame, detector: DetectorPlan | PieceDetectorPlan | None, advance: int = 0
) -> FramingPlan:
    """Refuses candidates so close that their bursts could start out of order.

    The correction begins `advance` samples before a burst's start.
    """
    (earliest, latest), flush = frame.starts, 0
    lead = -frame.offset if mode == "marker" else 0
    if detector:
        lead = detector.spacing - 1 + detector.peak - frame.offset
        flush = max(lead + 1 - min(earliest + frame.extent, frame.length), 0)
    look_back = max(lead - earliest + advance, 0)
    least_gap = latest - advance - (lead - look_back) + 1
    gap = detector.spacing if detector else max(frame.length, least_gap if mode == "marker" else 0)
    if gap < least_gap:
        raise InputError(
            f"the timing search spans {least_gap} samples; set detector.spacing to that or more"
            if detector
            else "this estimator's timing spans more than a frame: use a marker"
        )
    complete = max(lead + 1, frame.length)
    return FramingPlan(
        mode=mode,
        length=frame.length,
        lead=lead,
        gap=gap,
        look_back=look_back,
        flush=flush,
        complete=complete,
        decision=complete - 1 - earliest,
    )
