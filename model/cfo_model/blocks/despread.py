"""The products of a window of samples with each delay of a replica."""

import numpy as np

from cfo_model.iq import IQ
from cfo_model.spec.blocks.despread import DespreadPlan
from cfo_model.trace import Trace


def despread(samples: IQ, plan: DespreadPlan, trace: Trace) -> IQ:
    """Windows of shape (..., N) in; folded or padded rows of shape (..., delays, row) out."""
    delayed = (np.arange(plan.length) - np.arange(plan.delays)[:, None]) % plan.length
    products = samples[..., None, :] * IQ(plan.replica.re, plan.replica.im)[delayed].conj()
    rows = products.shape[:-1]
    if plan.step > 1:
        products = products.reshape(*rows, plan.step, plan.row).sum(axis=-2)
    if plan.pad > 1:
        products = IQ.concatenate([products, IQ.zeros(*rows, plan.row - plan.length)], axis=-1)
    return trace.cast(plan.product, products)
