"""The DC block: y = x - (sum >> shift), and then sum += y."""

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.dc_block import DcBlockPlan
from cfo_model.trace import Trace


class DcBlock:
    """A first-order high-pass filter, within one LSB of the same filter in float.

    Its rounding error is fed back, so a constant input gives exactly zero once it has settled.
    """

    def __init__(self, plan: DcBlockPlan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self._sums = [0, 0]

    def push(self, samples: IQ) -> IQ:
        if self._plan.shift:
            samples = IQ(self._filter(samples.re, 0), self._filter(samples.im, 1))
        return self._trace.cast(self._plan.output, samples)

    def _filter(self, values: Ints, part: int) -> Ints:
        total, shift, filtered = self._sums[part], self._plan.shift, []
        for value in values.tolist():
            filtered.append(difference := value - (total >> shift))
            total += difference
        self._sums[part] = total
        return np.array(filtered, np.int64)
