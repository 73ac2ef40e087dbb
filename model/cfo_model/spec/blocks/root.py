"""The plan of the square root."""

from dataclasses import dataclass
from math import isqrt

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class RootPlan:
    """An unsigned word in; its square root, rounded down, out."""

    source: Format
    root: Node

    @property
    def shift(self) -> int:
        """The left shift that makes the source's fraction even."""
        return self.source.fraction % 2

    @property
    def latency(self) -> int:
        """Clocks from a word to its root, and the least from one word to the next."""
        return 2 * self.root.format.width + 1


def plan_root(planner: Planner, name: str, source: Format, *, doc: str) -> RootPlan:
    """Plan a root with half the source's bits, as the node `name`."""
    shift = source.fraction % 2
    planner.require(source.width + shift, name)
    format = Format.holding(0, isqrt(source.max << shift), (source.fraction + shift) // 2)
    return RootPlan(source=source, root=planner.exact(name, format, doc=doc))
