"""The plan of the block that takes each window's mean off it."""

from dataclasses import dataclass

from cfo_model.spec.blocks.constant import constant_latency
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner

_RECIPROCAL_BITS = 10


@dataclass(frozen=True, kw_only=True)
class CenterPlan:
    """`lanes` interleaved windows of `length` words.

    The hardware reads them once for the means, and then `copies` times to give the result.
    A mean is the sum times `factor`, over 2^`shift`. Unless the length is a power of two, that is
    up to 0.2% short, and so much of any DC remains.
    """

    source: Format
    length: int
    lanes: int
    copies: int
    centered: Node

    @property
    def shift(self) -> int:
        return self.length.bit_length() - 1 + _RECIPROCAL_BITS * (self.length.bit_count() > 1)

    @property
    def factor(self) -> int:
        return (1 << self.shift) // self.length

    @property
    def latency(self) -> int:
        return 3 + constant_latency(self.factor)


def plan_center(
    planner: Planner,
    source: Format,
    length: int,
    *,
    lanes: int = 1,
    copies: int = 1,
    complex: bool = True,
) -> CenterPlan:
    """The mean stays within the input's range, so the difference needs one more bit."""
    swing = source.max - source.min
    centered = planner.word(
        "centered",
        Format.holding(-swing, swing, source.fraction),
        bounds=(-swing, swing),
        complex=complex,
        doc="The samples minus their window's mean.",
    )
    return CenterPlan(source=source, length=length, lanes=lanes, copies=copies, centered=centered)
