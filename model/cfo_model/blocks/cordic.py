"""The arctangent of a complex word, by CORDIC."""

import numpy as np

from cfo_model.blocks.normalize import normalize
from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.cordic import CordicPlan
from cfo_model.trace import Trace


def angle(values: IQ, plan: CordicPlan, trace: Trace) -> Ints:
    """The angle of each word in turns, within `plan.error_bound` at any level.

    The angle of zero is 0. Half a turn is -1/2.

    Each step mirrors the vector into the first quadrant and turns it clockwise, while `mirrored`
    remembers which way that is for the original. The imaginary part is doubled at every step, so
    it needs no shifter. A mirror inverts the bits, which is one LSB short of negating them.
    """
    return rotate(values, plan, trace)[0]


def rotate(values: IQ, plan: CordicPlan, trace: Trace) -> tuple[Ints, Ints]:
    """`angle`, and how far from zero the imaginary part is when its sign decides the last step."""
    vector = values
    if plan.normalize:
        vector = normalize(values[..., None], plan.normalize, trace)[0][..., 0]
    x, y = vector.re << plan.guard, vector.im << plan.guard

    mirrored = x >> 63  # 0 or -1
    x = x ^ mirrored
    total = mirrored * plan.angle.source.min
    for step, turn in enumerate(plan.table.re):
        below = y >> 63
        margin, mirrored = y ^ below, mirrored ^ below
        total = total + (mirrored | 1) * turn
        x, y = x + (margin >> 2 * step) if step < plan.rotations else x, (margin - x) << 1

    total = np.where(vector.re | vector.im, total, 0)
    return trace.cast(plan.angle, wrap(total, plan.angle.source)), margin
