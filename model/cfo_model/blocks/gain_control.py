"""The gain control: a power of two that follows the level, and then a clip."""

import numpy as np

from cfo_model.iq import IQ
from cfo_model.spec.blocks.gain_control import GainControlPlan


class GainControl:
    """Blocks count from the first sample. Until one has ended, the shift is 0."""

    def __init__(self, plan: GainControlPlan) -> None:
        self._plan = plan
        self._count = self._sum = self._shift = 0

    def push(self, samples: IQ, frozen: bool) -> IQ:
        """A block that ends on a `frozen` sample leaves the shift as it is."""
        plan, shifts = self._plan, np.full(len(samples), self._shift)
        sizes = (samples.re ^ samples.re >> 63) + (samples.im ^ samples.im >> 63)
        ends = range(plan.block - self._count % plan.block, len(samples) + 1, plan.block)
        for end in () if frozen else ends:
            total = int(sizes[max(end - plan.block, 0) : end].sum()) + self._sum * (end == ends[0])
            self._shift = max(total.bit_length() - plan.spare, 0)
            shifts[end : end + plan.block] = self._shift
        self._sum = int(sizes[ends[-1] :].sum() if ends else self._sum + sizes.sum())
        self._count += len(samples)
        return samples.map(lambda part: np.clip(part >> shifts, plan.output.min, plan.output.max))
