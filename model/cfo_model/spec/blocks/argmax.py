"""The plan of the search for a greatest value."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True)
class ArgmaxPlan:
    """Finds the greatest of `rows` times `count` values, which arrive row by row.

    It is exact, and the earliest value wins a tie. `index` is the winner's place in its row.
    `row` is left out if there is only one. `second_peak`, if asked for, is the greatest value at
    any other index, or the least value of the format if there is no other index.
    """

    count: int
    rows: int
    best: Node
    index: Node
    row: Node | None
    second_peak: Node | None

    @property
    def latency(self) -> int:
        """Clocks from the last value to the result."""
        return 2


def plan_argmax(
    planner: Planner,
    source: Format,
    count: int,
    *,
    rows: int = 1,
    second_peak: bool = False,
    bounds: tuple[int, int] | None = None,
) -> ArgmaxPlan:
    """Plan a search among real values in the format `source`."""

    def place(name: str, places: int, doc: str) -> Node:
        return planner.exact(name, Format.holding(0, places - 1), bounds=(0, places - 1), doc=doc)

    return ArgmaxPlan(
        count=count,
        rows=rows,
        best=planner.exact("best", source, bounds=bounds, doc="The greatest value."),
        index=place("index", count, "Its place in its row."),
        row=place("row", rows, "Its row.") if rows > 1 else None,
        second_peak=planner.exact("rival", source, doc="The second peak.") if second_peak else None,
    )
