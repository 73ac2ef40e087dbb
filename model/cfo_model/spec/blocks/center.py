"""The plan of the block that takes each window's mean off it."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class CenterPlan:
    """`lanes` interleaved windows of `length` words, which is a power of two.

    The hardware reads them once for the means, and then `copies` times to give the result.
    """

    source: Format
    length: int
    lanes: int
    copies: int
    centered: Node
    latency: int = 3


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
        doc="The samples less their window's mean.",
    )
    return CenterPlan(source=source, length=length, lanes=lanes, copies=copies, centered=centered)
