"""The climb from a rough offset to the peak of the best window's power."""

import numpy as np

from cfo_model.blocks.argmax import argmax
from cfo_model.blocks.despread import weighted_sums
from cfo_model.blocks.mixer import mix
from cfo_model.blocks.nco import ramp
from cfo_model.blocks.ratio import ratio
from cfo_model.blocks.requantize import drop_bits, wrap
from cfo_model.blocks.window_sum import window_sum
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.refine import RefinePlan
from cfo_model.trace import Trace


def refine(frames: IQ, rough: Ints, plan: RefinePlan, trace: Trace) -> tuple[Ints, Ints]:
    """The refined offset of frames of shape (count, N), and the window of the last step."""
    words = [rough << (plan.word.format.width - plan.rough.width)]
    for _ in range(plan.passes):
        word, window = _step(frames, words[-1], plan, Trace() if trace.recording else trace)
        words.append(word)
    if trace.recording:  # The hardware ends a frame's steps before it takes the next frame.
        _step(frames[:, None], np.stack(words[:-1], axis=1), plan, trace)
    return word, window


def _step(frames: IQ, word: Ints, plan: RefinePlan, trace: Trace) -> tuple[Ints, Ints]:
    size = plan.despread.length
    derotated = mix(frames[..., None], ramp(word, size, plan.nco, trace), plan.mixer, trace)
    weights = np.stack([np.ones(size, np.int64), np.arange(size) - plan.pivot], axis=-1)
    sums = weighted_sums(derotated[..., 0], weights, plan.despread, trace)
    mean = trace.cast(plan.mean, sums[..., 0])
    moment = trace.cast(plan.moment, sums[..., 1])

    power = trace.cast(plan.power, mean.power())
    slope = trace.cast(plan.slope, (moment * mean.conj()).im)
    powers = window_sum(power[..., None], plan.powers, trace)[..., 0]
    slopes = window_sum(slope[..., None], plan.slopes, trace)[..., 0]
    window = argmax(powers, plan.argmax, trace)

    steepness = np.take_along_axis(slopes, window.index[..., None], axis=-1)[..., 0]
    step = ratio(abs(steepness) * plan.gain, window.best, plan.step, trace)
    step = drop_bits(step, plan.step_shift, "floor")
    moved = wrap(np.where(steepness < 0, word - step, word + step), plan.word.format)
    return trace.cast(plan.word, moved), window.index
