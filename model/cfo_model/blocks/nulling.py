"""Nulling the strong pilots, between a transform and its inverse."""

import numpy as np

from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.blocks.fft import bit_reversed
from cfo_model.spec.blocks.nulling import NullingPlan


def null_pilots(bins: IQ, shift: Ints, upper: Flags, plan: NullingPlan) -> IQ:
    """Bit-reversed bins, sorted, less the strong pilots and a neighbour of each.

    Their parts are swapped, which makes the next FFT an inverse one.
    """
    size, pilots = plan.combs.size, np.add.outer(shift, plan.combs.pilots)
    nulls = np.hstack([pilots, pilots + np.where(upper, 1, -1)[:, None]]) % size
    kept = np.ones(bins.shape, bool)
    np.put_along_axis(kept, nulls, False, axis=1)
    return _sorted_and_swapped(bins).map(lambda part: part * kept)


def like_samples(words: IQ, plan: NullingPlan) -> IQ:
    """That FFT's output as samples: the first two of every repeat, the next two, and so on."""
    columns = np.arange(plan.combs.size).reshape(plan.combs.spacing, -1, 2).swapaxes(0, 1).ravel()
    return _sorted_and_swapped(words)[:, columns]


def _sorted_and_swapped(words: IQ) -> IQ:
    return IQ(words.im, words.re)[:, bit_reversed(words.shape[1])]
