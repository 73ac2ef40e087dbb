"""The DC canceller: it subtracts a running mean that settles fast and then has a narrow notch."""

import numpy as np

from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.dc_canceller import BLOCK_BITS, MEMORY_BITS, DcCancellerPlan
from cfo_model.trace import Trace

_BLOCK = 1 << BLOCK_BITS
_LEAK = MEMORY_BITS - BLOCK_BITS


class DcCanceller:
    """Within one LSB of the same filter in float. A constant gives zero from sample 32 on."""

    def __init__(self, plan: DcCancellerPlan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self._means = [_RunningMean() for _ in range(2 * plan.antennas)]

    def push(self, samples: IQ, *, bypass: bool = False) -> IQ:
        """Take samples of shape (n, antennas). With `bypass` the mean is not subtracted."""
        parts = np.vstack([samples.re.T, samples.im.T])
        if not bypass:
            parts -= [mean.push(part) for mean, part in zip(self._means, parts, strict=True)]
        re, im = np.split(parts.T, 2, axis=1)
        return self._trace.cast(self._plan.output, IQ(re, im))


class _RunningMean:
    """The mean that is in force at each value of one real stream."""

    def __init__(self) -> None:
        self._unfinished = np.zeros(0, np.int64)
        self._total = self._blocks = 0
        self._coming = [0, 0]
        """The means for the unfinished block and the next."""

    def push(self, values: Ints) -> Ints:
        line, means = np.concatenate([self._unfinished, values]), self._coming
        whole = len(line) - len(line) % _BLOCK
        for block in line[:whole].reshape(-1, _BLOCK).sum(axis=1).tolist():
            self._blocks += 1
            if self._blocks > 1 << _LEAK:
                self._total += block - (self._total >> _LEAK)
                means.append(self._total + (1 << MEMORY_BITS - 1) >> MEMORY_BITS)
            else:
                self._total, count = self._total + block, self._blocks * _BLOCK
                is_due = count.bit_count() == 1
                means.append((self._total + count // 2) // count if is_due else means[-1])
        self._unfinished, self._coming = line[whole:], means[-2:]
        return np.repeat(means, _BLOCK)[len(line) - len(values) : len(line)]
