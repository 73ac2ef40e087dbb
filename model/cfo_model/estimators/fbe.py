"""The `fbe` kind in fixed point."""

import numpy as np

from cfo_model.blocks.correlate import correlate
from cfo_model.blocks.fft import fft
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.blocks.nulling import like_samples, null_pilots
from cfo_model.blocks.pilot_search import pilot_search
from cfo_model.blocks.quality import quality
from cfo_model.blocks.requantize import wrap
from cfo_model.blocks.weighted import weighted
from cfo_model.estimate import Estimate
from cfo_model.iq import IQ, Ints
from cfo_model.spec.formats import Format
from cfo_model.spec.kinds.fbe import FbePlan
from cfo_model.trace import Trace


def estimate(frames: IQ, plan: FbePlan, trace: Trace, coarse: Ints | None = None) -> Estimate:
    """The integer part from the strong pilots, and the fraction from the repeats."""
    # One FFT does both transforms, so its taps see them frame by frame, not one batch after the
    # other. A recording trace gets them that way, once both inputs are known.
    shared = Trace() if trace.recording and plan.nulling else trace

    samples = _aligned(frames[..., 0], plan.sample, plan)
    bins = _transform(samples, plan, shared)
    shift, upper = pilot_search(bins, plan.search, trace)
    if plan.nulling:
        weak = _aligned(null_pilots(bins, shift, upper, plan.nulling), plan.nulling.format, plan)
        frames = like_samples(_transform(weak, plan, shared), plan.nulling)[..., None]
        if shared is not trace:
            _transform(IQ.concatenate([samples[:, None], weak[:, None]], axis=1), plan, trace)

    sums, energy = correlate(frames, plan.correlate, trace)
    likeness = quality(sums[:, 0], energy, plan.quality, trace)
    theta = weighted(sums, plan.weighted, trace)
    return Estimate(
        cfo_word=trace.cast(plan.cfo_word, _unwrapped(theta, shift, plan)),
        start=np.full(len(frames), plan.frame.starts[0]),
        quality=likeness,
        verdict=np.zeros(len(frames), np.int64),
    )


def _aligned(words: IQ, format: Format, plan: FbePlan) -> IQ:
    return words.map(lambda part: part << plan.scale.source.width - format.width)


def _transform(words: IQ, plan: FbePlan, trace: Trace) -> IQ:
    return fft(frame_scale(words, plan.scale, trace), plan.fft, trace)


def _unwrapped(theta: Ints, shift: Ints, plan: FbePlan) -> Ints:
    """The alias of θ that is nearest to the integer part."""
    width = plan.weighted.theta.format.width
    whole, aliases = shift << width, Format.angle(width).sum(plan.blocks)
    return wrap(whole + wrap(theta * plan.blocks - whole, aliases), plan.cfo_word.source)
