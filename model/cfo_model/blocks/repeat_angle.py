"""The turn from one repeat to the next, clear of DC."""

import numpy as np

from cfo_model.blocks.center import center
from cfo_model.blocks.cordic import angle
from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.normalize import normalize
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.blocks.repeat_angle import RepeatAnglePlan
from cfo_model.trace import Trace


def repeat_angle(spans: IQ, delay: Ints, plan: RepeatAnglePlan, trace: Trace) -> tuple[Ints, Flags]:
    """The angle of r in each span of shape (count, span), and whether |r| ≥ Φ/2.

    Each window loses its own mean. A subcarrier that the offset puts on DC is then taken off
    both alike, so the angle has no bias.
    """
    places = delay[:, None, None] + np.arange(plan.center.length)[:, None] + [0, plan.lag]
    pairs = center(spans[np.arange(len(spans))[:, None, None], places], plan.center, trace)
    correlation = trace.cast(plan.correlation, (pairs[..., 1] * pairs[..., 0].conj()).sum(axis=1))
    energy = trace.cast(plan.energy, pairs.power().sum(axis=(1, 2)) >> 1)

    both = IQ.concatenate([correlation[:, None], IQ(energy, 0 * energy)[:, None]], axis=1)
    scaled, _ = normalize(both, plan.normalize, trace)
    repeats = magnitude(scaled[:, 0]) >= scaled.re[:, 1] >> 1
    return angle(scaled[:, 0], plan.cordic, trace), repeats
