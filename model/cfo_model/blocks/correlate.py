"""The framed correlator."""

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.correlate import CorrelatePlan
from cfo_model.trace import Trace


def correlate(frames: IQ, plan: CorrelatePlan, trace: Trace) -> tuple[IQ, Ints]:
    """The sums (F, lags) and the energy (F,) of frames (F, length, antennas)."""
    geometry, first = plan.geometry, plan.geometry.lags[0]
    y = trace.cast(plan.sample, frames)
    y = y.reshape(len(y), geometry.symbols, geometry.span, plan.antennas)
    sums = [_inner(y[:, :, lag:], y[:, :, :-lag]) for lag in geometry.lags]
    power = y.power()
    energy = (power[:, :, first:] + power[:, :, :-first]).sum((1, 2, 3)) >> 1
    return trace.cast(plan.sums, IQ.concatenate(sums, axis=1)), trace.cast(plan.energy, energy)


def _inner(a: IQ, b: IQ) -> IQ:
    """Σ a·conj(b) over each frame, as a column."""

    def dot(x: Ints, y: Ints) -> Ints:
        return np.einsum("fsna,fsna->f", x, y)[:, None]

    return IQ(dot(a.re, b.re) + dot(a.im, b.im), dot(a.im, b.re) - dot(a.re, b.im))
