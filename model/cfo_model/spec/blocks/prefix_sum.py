"""The plan of the running correlation of cyclic prefixes with the ends of their symbols."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format

LEAK_BITS = 4


@dataclass(frozen=True, kw_only=True)
class PrefixSumPlan:
    """Σ x[n]·conj(sign(x[n - lag])) over all samples, so it needs no symbol timing.

    After every `interval` samples the sum loses 2**-LEAK_BITS of itself. It is read as `output`.
    """

    source: Format
    lag: int
    interval: int
    output: Format

    @property
    def total(self) -> Format:
        """Holds the sum on any input."""
        return self.source.sum(4 * self.interval << LEAK_BITS)

    @property
    def shift(self) -> int:
        return max(self.total.width - self.output.width, 0)


def plan_prefix_sum(source: Format, lag: int, memory: int, output: Format) -> PrefixSumPlan:
    """The time constant is the largest power of two up to `memory` samples."""
    interval = 1 << max(memory.bit_length() - 1 - LEAK_BITS, 1)
    return PrefixSumPlan(source=source, lag=lag, interval=interval, output=output)
