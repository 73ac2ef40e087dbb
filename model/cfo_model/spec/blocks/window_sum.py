"""The plan of the sums over windows of neighbouring delays."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.memories import BANKED_READ_CLOCKS, DEEPEST_RAM, READ_CLOCKS
from cfo_model.spec.nodes import Node, Planner

MIN_PERIOD = 8
"""The hardware needs this many clocks from a value to the one below it in the next row."""


@dataclass(frozen=True, kw_only=True)
class WindowSumPlan:
    """Exact sums of `window` neighbouring rows, down each of `columns`, in a table of `rows`."""

    source: Format
    rows: int
    columns: int
    window: int
    sum: Node
    keep: bool
    """Whether the whole table is stored, to be read back. A window of one stores nothing."""
    may_bank: bool
    """Whether a deep store may be cut into parts, for a faster clock and a longer latency."""

    @property
    def depth(self) -> int:
        """The values that are stored."""
        return self.columns * (self.rows if self.keep else self.window)

    @property
    def is_banked(self) -> bool:
        return self.may_bank and self.depth > DEEPEST_RAM

    @property
    def read_clocks(self) -> int:
        """Clocks from the place of a stored value to the value."""
        return BANKED_READ_CLOCKS if self.is_banked else READ_CLOCKS

    @property
    def windows(self) -> int:
        """The rows of the result."""
        return self.rows - self.window + 1

    @property
    def latency(self) -> int:
        """Clocks from the last value of a window to its sum."""
        return self.read_clocks + 2 if self.window > 1 else 1


def plan_window_sum(
    planner: Planner,
    name: str,
    source: Node,
    *,
    rows: int,
    columns: int,
    window: int,
    doc: str,
    keep: bool = False,
    may_bank: bool = False,
) -> WindowSumPlan:
    """Plan the sums of a real node's values, as the node `name`."""
    low, high = (window * bound for bound in source.span)
    format = Format.holding(min(low, -source.format.signed), high, source.format.fraction)
    total = planner.exact(name, format, bounds=(low, high), doc=doc)
    return WindowSumPlan(
        source=source.format,
        rows=rows,
        columns=columns,
        window=window,
        sum=total,
        keep=keep,
        may_bank=may_bank,
    )
