"""The `preamble` estimator: coarse offset, whole subcarriers and timing, fine offset, tests."""

import numpy as np

from cfo_model.blocks.ambiguity import Peak, ambiguity
from cfo_model.blocks.center import center
from cfo_model.blocks.divide import divide
from cfo_model.blocks.frame_scale import frame_scale
from cfo_model.blocks.mixer import mix
from cfo_model.blocks.nco import ramp
from cfo_model.blocks.ratio import ratio
from cfo_model.blocks.repeat_angle import repeat_angle
from cfo_model.blocks.requantize import drop_bits, wrap
from cfo_model.blocks.unwrap import unwrap
from cfo_model.estimate import Estimate
from cfo_model.iq import IQ, Ints
from cfo_model.spec.kinds.preamble import MARGIN_BITS, PreamblePlan
from cfo_model.trace import Trace


def estimate(frames: IQ, plan: PreamblePlan, trace: Trace, coarse: Ints | None = None) -> Estimate:
    """Estimate frames of shape (count, length, antennas)."""
    if plan.own_coarse:
        on_time = np.zeros(len(frames), np.int64)
        coarse, _ = repeat_angle(frames[:, plan.coarse_at :], on_time, plan.own_coarse, trace)
    assert coarse is not None
    coarse = trace.cast(plan.coarse_word, coarse)
    if plan.coarse_offset:
        coarse = divide(coarse, plan.coarse_offset, trace)

    peak, energy = _search(frames[:, plan.window_at :][:, : plan.length], coarse, plan, trace)
    assert peak.first is not None and peak.second_peak is not None
    fine, repeats = repeat_angle(frames[:, plan.fine_at :], peak.first, plan.fine, trace)
    if plan.unwrap:
        word = unwrap(coarse, plan.nco.word, peak.bin, fine, plan.unwrap, trace)
    else:
        word = _join(coarse, peak.bin, fine, plan)
    stands_out = peak.metric >= peak.second_peak * plan.margin >> MARGIN_BITS
    return Estimate(
        cfo_word=trace.cast(plan.cfo_word, word),
        start=plan.frame.starts[0] + peak.first,
        quality=ratio(peak.metric, energy * plan.gain, plan.quality, trace),
        verdict=np.select([~stands_out, ~repeats], [1, 2]),
    )


def _search(windows: IQ, coarse: Ints, plan: PreamblePlan, trace: Trace) -> tuple[Peak, Ints]:
    """Take DC and the coarse offset off the known symbol's window, and search what is left."""
    centered = [center(windows[..., n, None], each, trace) for n, each in enumerate(plan.centers)]
    interleaved = IQ.concatenate(centered, axis=2).reshape(
        len(windows), plan.length * plan.antennas
    )
    scaled = frame_scale(interleaved, plan.scale, trace)
    energy = trace.cast(plan.energy, scaled.power().sum(axis=1))
    phase = ramp(coarse, plan.length, plan.nco, trace)
    rotated = mix(scaled.reshape(*windows.shape), phase, plan.rotator, trace)
    return ambiguity(rotated, plan.search, trace), energy


def _join(coarse: Ints, bins: Ints, fine: Ints, plan: PreamblePlan) -> Ints:
    """The fine estimate, unwrapped round the sum of the other two, by shifts alone."""
    joined, format = plan.cfo_word.source, plan.coarse_word.format
    guess = drop_bits(coarse + (bins << format.width), format.fraction - joined.fraction, "floor")
    return wrap(guess + wrap(fine - guess, plan.fine.cordic.angle.format), joined)
