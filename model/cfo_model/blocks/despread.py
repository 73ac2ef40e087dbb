"""The products of a window of samples with each delay of a replica."""

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.despread import DespreadPlan
from cfo_model.trace import Trace

_EXACT_IN_FLOAT = 1 << 52


def despread(samples: IQ, plan: DespreadPlan, trace: Trace) -> IQ:
    """Windows of shape (..., N) in; folded or padded rows of shape (..., delays, row) out."""
    products = samples[..., None, :] * _replicas(plan)
    rows = products.shape[:-1]
    if plan.step > 1:
        products = products.reshape(*rows, plan.step, plan.folded).sum(axis=-2)
    if plan.row > plan.folded:
        products = IQ.concatenate([products, IQ.zeros(*rows, plan.row - plan.folded)], axis=-1)
    return trace.cast(plan.product, products)


def weighted_sums(samples: IQ, weights: Ints, plan: DespreadPlan, trace: Trace) -> IQ:
    """Each row of `despread` times a matrix of weights: shape (..., delays, columns).

    Where `product` loses nothing and is not traced, that is one matrix product, exact in float.
    """
    node, greatest = plan.product, plan.product.peak * int(abs(weights).sum(axis=0).max())
    lossless = not (node.shift or node.can_overflow) and plan.row == plan.folded == plan.length
    if trace.recording or not lossless or greatest >= _EXACT_IN_FLOAT:
        return despread(samples, plan, trace).map(lambda part: part @ weights)
    replicas = _replicas(plan)
    matrix = (replicas.re + 1j * replicas.im).T[..., None] * weights[:, None]
    sums = np.tensordot(samples.re + 1j * samples.im, matrix, axes=1)
    return IQ(sums.real.astype(np.int64), sums.imag.astype(np.int64))


def _replicas(plan: DespreadPlan) -> IQ:
    delayed = (np.arange(plan.length) - np.arange(plan.delays)[:, None]) % len(plan.replica.re)
    return IQ(plan.replica.re, plan.replica.im)[delayed].conj()
