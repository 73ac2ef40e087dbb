"""The plan of the gain control, which narrows samples of any level by a power of two."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format

HEADROOM = 2
"""The mean of |I| + |Q| stays this many bits below the output's width."""

_LONGEST_BLOCK = 256


@dataclass(frozen=True, kw_only=True)
class GainControlPlan:
    """Each sample is shifted right and clipped. The shift follows the last `block`'s level."""

    source: Format
    output: Format
    block: int
    """A power of two."""

    @property
    def spare(self) -> int:
        """The shift is the bit length of a block's sum of |I| + |Q|, less this."""
        return self.block.bit_length() - 1 + self.output.width - HEADROOM

    @property
    def max_shift(self) -> int:
        return self.source.width - self.output.width + HEADROOM


def plan_gain_control(source: Format, width: int, longest: int) -> GainControlPlan:
    """A block has at most `longest` samples."""
    block = min(1 << longest.bit_length() - 1, _LONGEST_BLOCK)
    return GainControlPlan(source=source, output=Format(width, width - 1), block=block)
