"""The turn from one repeat to the next, clear of DC."""

import numpy as np

from cfo_model.blocks.center import center
from cfo_model.blocks.cordic import angle
from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.normalize import normalize
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.blocks.repeat_angle import TEST_WIDTH, RepeatAnglePlan
from cfo_model.trace import Trace


def repeat_angle(spans: IQ, delay: Ints, plan: RepeatAnglePlan, trace: Trace) -> tuple[Ints, Flags]:
    """The angle of r in each span of shape (count, span, antennas), and whether |r| ≥ Φ/2.

    Each window loses its own mean. A subcarrier that the offset puts on DC is then taken off
    both alike, so the angle has no bias.
    """
    places = delay[:, None, None] + np.arange(plan.center.length)[:, None] + [0, plan.lag]
    pairs = spans[np.arange(len(spans))[:, None, None], places]
    lanes = np.concatenate([pairs.re, pairs.im], axis=2)
    parts = np.concatenate(
        [center(lanes[..., antenna], each, trace) for antenna, each in enumerate(plan.centers)], 1
    )
    early, late = IQ(parts[..., 0], parts[..., 2]), IQ(parts[..., 1], parts[..., 3])
    correlation = trace.cast(plan.correlation, (late * early.conj()).sum(axis=1))
    energy = trace.cast(plan.energy, (early.power() + late.power()).sum(axis=1) >> 1)

    both = IQ.concatenate([correlation[:, None], IQ(energy, 0 * energy)[:, None]], axis=1)
    scaled, _ = normalize(both, plan.normalize, trace)
    rough = scaled.map(lambda part: part >> max(plan.normalize.value.format.width - TEST_WIDTH, 0))
    repeats = magnitude(rough[:, 0]) >= rough.re[:, 1] >> 1
    return angle(scaled[:, 0], plan.cordic, trace), repeats
