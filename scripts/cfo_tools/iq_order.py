"""Finding out whether a recording has I and Q the other way round."""

import numpy as np

from cfo_model.core import run
from cfo_model.iq import IQ
from cfo_model.recordings import Recording
from cfo_model.spec.design import Design
from cfo_model.spec.estimator import QUALITY

POOR = 0.6
"""Bursts of a lower quality may be mirror images."""

_WINDOW = 1 << 20
_BETTER = 0.25
"""A gain in mean quality that noise does not give."""


def is_better_swapped(design: Design, recording: Recording, near: int = 0) -> bool:
    """Whether the samples around `near` give far more or far better bursts with I and Q swapped.

    Swapping mirrors the spectrum, which only a match to a known symbol can notice.
    """
    if design.float_only:
        return False
    if len(recording.starts):
        near = int(recording.starts[0])
    first = 0 if design.framing.mode == "framed" else max(near - _WINDOW // 8, 0)
    samples = recording.read(first, first + _WINDOW)
    markers = recording.markers(first, first + _WINDOW)

    def qualities(given: IQ) -> list[float]:
        bursts = run(design, given, markers, correct=False).bursts
        return [burst.quality * QUALITY.lsb for burst in bursts]

    if not (swapped := qualities(IQ(samples.im, samples.re))):
        return False
    kept = qualities(samples)
    if len(swapped) > 2 * len(kept):
        return True
    return len(swapped) >= len(kept) and bool(np.mean(swapped) > np.mean(kept) + _BETTER)


def swap_advice(design: Design, recording: Recording) -> str:
    """What to tell the user then. A swapped Zadoff-Chu sequence is another valid one."""
    advice = f"{'leave out' if recording.options.swap_iq else 'give'} --swap-iq"
    if key := {"lte-pss": "n_id2", "zadoff-chu": "root"}.get(design.training.source):
        advice = (
            f"check {key} first, as the conjugate sequence does the same; if it is right, {advice}"
        )
    if recording.i_half and not recording.options.swap_iq:
        other = "i-low" if recording.i_half == "high" else "i-high"
        advice = f"set iq_order={other} if the core will get these words, or else {advice}"
    return f"exchanging I and Q finds more or better bursts; {advice}"
