"""The plan of the symbol timing from cyclic prefixes."""

from dataclasses import dataclass

from cfo_model.spec.blocks.multiply import MultiplyPlan, plan_multiply
from cfo_model.spec.formats import Format

SAMPLE_CLOCKS = 4
"""Samples are this many clocks apart or more, so a complex product takes one multiplier."""

_BLOCKS_PER_PREFIX = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class PrefixTimingPlan:
    """x[n]·conj(x[n - lag]), summed in blocks and folded over `symbols` symbols.

    An *early* and a *late* window, each as long as the prefix, meet at each block boundary. The
    lesser of their magnitudes is greatest at the centroid of the channel's paths, and their
    ratio places that between the boundaries. The lag with the highest peak wins.
    """

    source: Format
    size: int
    prefix: int
    symbols: int
    block: int
    """Samples in a block. It divides the length of a symbol."""
    lags: tuple[int, ...]
    """`size` and, where a clock error can change that by half a sample, both its neighbours."""
    earliest: int
    """A timing is from this up to one symbol more."""

    @property
    def length(self) -> int:
        """Samples in a symbol and its prefix."""
        return self.size + self.prefix

    @property
    def blocks(self) -> int:
        return self.length // self.block

    @property
    def window(self) -> int:
        """In blocks."""
        return min(round(self.prefix / self.block), self.blocks // 2)

    @property
    def multiply(self) -> MultiplyPlan:
        return plan_multiply(self.source, self.source, conjugate=True, clocks=SAMPLE_CLOCKS)

    @property
    def folded(self) -> Format:
        return self.multiply.format.sum(self.block * self.symbols)

    @property
    def windowed(self) -> Format:
        return self.folded.sum(self.window)

    @property
    def product(self) -> Format:
        """The sum of both windows."""
        return self.windowed.sum(2)

    @property
    def share(self) -> Format:
        """The late window's share of the two magnitudes."""
        bits = self.prefix.bit_length() + 1
        return Format(bits, bits, signed=False)


def plan_prefix_timing(
    source: Format, size: int, prefix: int, symbols: int, *, max_clock_error: float, earliest: int
) -> PrefixTimingPlan:
    """Blocks are as long as they can be, up to an eighth of the prefix."""
    blocks = range(max(prefix // _BLOCKS_PER_PREFIX, 1), 0, -1)
    return PrefixTimingPlan(
        source=source,
        size=size,
        prefix=prefix,
        symbols=symbols,
        block=next(block for block in blocks if (size + prefix) % block == 0),
        lags=(size, size - 1, size + 1) if size * max_clock_error > 0.5 else (size,),
        earliest=earliest,
    )
