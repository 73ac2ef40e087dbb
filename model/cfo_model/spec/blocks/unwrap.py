"""The plan of the sum of a coarse, a searched and a fine offset, for periods of any length."""

from dataclasses import dataclass

from cfo_model.spec.blocks.bin_offset import BinOffsetPlan
from cfo_model.spec.blocks.divide import DividePlan, plan_divide
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner

WORD = Format.angle(28)
"""The result, in cycles per sample."""

_SPARE_BITS = 8


@dataclass(frozen=True, kw_only=True)
class UnwrapPlan:
    """guess + wrap(angle - guess·lag) / lag, where the guess is the coarse offset plus the bin's.

    The guess only has to be within half a cycle per `lag`: its rounding errors cancel.
    """

    bin: BinOffsetPlan
    angle: Format
    lag: int
    residual: DividePlan

    @property
    def guess(self) -> Format:
        return self.bin.divide.quotient.format

    @property
    def latency(self) -> int:
        """Clocks from the fine angle to the result."""
        return 2 + self.residual.latency


def guess_width(samples: int) -> int:
    """Bits that keep an offset's phase accurate over so many samples."""
    return samples.bit_length() + _SPARE_BITS


def plan_unwrap(
    planner: Planner, bin: BinOffsetPlan, angle: Format, lag: int, rotation: float
) -> UnwrapPlan:
    """With no offset, the fine `angle` is `rotation` cycles."""
    residual = plan_divide(
        planner,
        "residual",
        angle.with_width(angle.width + 1),
        lag,
        width=WORD.width,
        origin=rotation,
        doc="What the fine estimate adds to the other two, in cycles per sample.",
    )
    return UnwrapPlan(bin=bin, angle=angle, lag=lag, residual=residual)
