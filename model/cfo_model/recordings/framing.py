"""Whether a recording brings what its design's framing needs."""

from itertools import pairwise

from cfo_model.recordings.recording import Recording
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, counted


def check_framing(recording: Recording, design: Design) -> None:
    """Refuse what the core would pass over in silence: no markers, close ones, a part frame."""
    if design.chain != "burst":
        return
    mode, plan = design.framing.mode, design.estimator_plan
    frames, rest = divmod(recording.length, plan.frame.length)
    if mode == "framed" and rest:
        raise InputError(
            f"{recording.path}: {recording.length} samples are {counted(frames, 'frame')} of "
            f"{plan.frame.length} and {rest} over; a frame opens {plan.frame.opening}. "
            "Give --start, or --span"
        )
    if mode != "marker":
        return
    if not len(recording.starts):
        can_detect = plan.is_detectable and not design.float_only
        raise InputError(
            f"{design.name} must be told where the bursts are: give --start N,N or --framed"
            + (", or let it find them with --set framing.mode=detector" if can_detect else "")
        )
    gap = 1 if design.float_only else BurstPlan.of(design).framing.gap
    for pair in pairwise(recording.starts.tolist()):
        if pair[1] - pair[0] < gap:
            one, other = map(recording.file_index, pair)
            raise InputError(
                f"--start {one} and {other} are too close: {design.name} takes a marker at most "
                f"every {gap} samples"
            )
