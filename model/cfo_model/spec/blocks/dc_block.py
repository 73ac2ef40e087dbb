"""The plan of the DC block."""

from dataclasses import dataclass

from cfo_model.spec.blocks.dc_look_ahead import LookAhead
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class DcBlockPlan:
    """Complex samples of `source` in; the same less their running mean, as `output`, out."""

    source: Format
    shift: int
    """The pole is 1 - 2**-shift. With 0 the samples only pass through the node."""
    output: Node
    lanes: int = 1
    """Samples per clock."""

    @property
    def latency(self) -> int:
        if self.shift and self.lanes > 1:
            guess = self.lanes - 1 + LookAhead.of(self.source, self.shift, self.lanes).latency
            return guess + max(2 * self.lanes - 2, self.lanes + 1) + 2
        return 2 if self.shift else 1


def plan_dc_block(planner: Planner, source: Format, shift: int, lanes: int = 1) -> DcBlockPlan:
    """The mean stays within the input's range, so the difference needs one more bit."""
    swing = source.max - source.min
    bounds = (-swing, swing) if shift else (source.min, source.max)
    output = planner.word(
        "dc_block",
        Format.holding(*bounds, source.fraction),
        bounds=bounds,
        complex=True,
        doc="The samples minus their running mean.",
    )
    return DcBlockPlan(source=source, shift=shift, output=output, lanes=lanes)
