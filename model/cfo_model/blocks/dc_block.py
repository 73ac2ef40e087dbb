"""The DC block: y = x - (sum >> shift), and then sum += y."""

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.dc_block import DcBlockPlan
from cfo_model.trace import Trace


class DcBlock:
    """A first-order high-pass filter, within one LSB of the same filter in float.

    Its rounding error is fed back, so a constant input gives exactly zero once it has settled.
    """

    def __init__(self, plan: DcBlockPlan, trace: Trace, *, compiled: bool = False) -> None:
        self._plan, self._trace, self._compiled = plan, trace, compiled
        self._sums = [0, 0]

    def push(self, samples: IQ) -> IQ:
        if self._plan.shift:
            samples = IQ(self._filter(samples.re, 0), self._filter(samples.im, 1))
        return self._trace.cast(self._plan.output, samples)

    def _filter(self, values: Ints, part: int) -> Ints:
        if self._compiled:
            from cfo_model.blocks.dc_block_kernel import block_dc

            sums, result = np.array([self._sums[part]]), np.empty(len(values), np.int64)
            block_dc(np.ascontiguousarray(values), self._plan.shift, sums, result)
            self._sums[part] = int(sums[0])
            return result
        total, shift, filtered = self._sums[part], self._plan.shift, []
        for value in values.tolist():
            filtered.append(difference := value - (total >> shift))
            total += difference
        self._sums[part] = total
        return np.array(filtered, np.int64)
