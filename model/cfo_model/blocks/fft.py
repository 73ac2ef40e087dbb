"""The radix-2² FFT, by decimation in frequency."""

import numpy as np

from cfo_model.iq import IQ
from cfo_model.spec.blocks.fft import FftPlan
from cfo_model.trace import Trace


def fft(samples: IQ, plan: FftPlan, trace: Trace) -> IQ:
    """The transform along the last axis, within `plan.error_bound`, in `plan.order`."""
    batch, words = samples.shape[:-1], samples
    for stage in plan.stages:
        blocks = words.reshape(*batch, plan.size // stage.length, stage.length)
        words = trace.cast(stage.sum, _radix2(blocks) if stage.length == 2 else _radix4(blocks))
        if rotation := stage.rotation:
            twiddles = IQ(rotation.twiddle.re, rotation.twiddle.im)
            words = trace.cast(rotation.product, words * twiddles)
    return words.reshape(*samples.shape)


def _radix2(blocks: IQ) -> IQ:
    a, b = _split(blocks, 2)
    return IQ.concatenate([a + b, a - b], axis=-1)


def _radix4(blocks: IQ) -> IQ:
    a, b, c, d = _split(blocks, 4)
    a, b, c, d = a + c, b + d, a - c, _times_minus_j(b - d)
    return IQ.concatenate([a + b, a - b, c + d, c - d], axis=-1)


def _split(blocks: IQ, count: int) -> list[IQ]:
    return list(map(IQ, np.split(blocks.re, count, -1), np.split(blocks.im, count, -1)))


def _times_minus_j(words: IQ) -> IQ:
    return IQ(words.im, -words.re)
