"""The running correlation of cyclic prefixes with the ends of their symbols.

One factor is reduced to its signs. That needs no multiplier, and on a Gaussian signal such as
OFDM it leaves the angle unbiased.
"""

from cfo_model.iq import IQ
from cfo_model.spec.blocks.prefix_sum import LEAK_BITS, PrefixSumPlan


class PrefixSum:
    """The first `plan.lag` samples add nothing."""

    def __init__(self, plan: PrefixSumPlan) -> None:
        self._plan, self._count = plan, 0
        self._signs, self._sum = IQ.zeros(plan.lag), IQ.zeros()

    @property
    def value(self) -> IQ:
        """The sum over all samples so far."""
        return self._sum.map(lambda part: part >> self._plan.shift)

    def push(self, samples: IQ) -> None:
        interval = self._plan.interval
        signs = IQ.concatenate([self._signs, samples.map(lambda part: part >> 63 | 1)])
        products, self._signs = samples * signs[: len(samples)].conj(), signs[len(samples) :]
        first = 0
        for end in range(interval - self._count % interval, len(samples) + 1, interval):
            total = self._sum + products[first:end].sum(0)
            self._sum, first = total.map(lambda part: part - (part >> LEAK_BITS)), end
        self._sum += products[first:].sum(0)
        self._count += len(samples)
