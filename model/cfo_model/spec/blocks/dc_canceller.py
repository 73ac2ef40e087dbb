"""The plan of the DC canceller."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner

BLOCK_BITS = 4
"""The mean is updated from blocks of 2**BLOCK_BITS samples."""

MEMORY_BITS = 12
"""Once settled, each sample has a weight of 2**-MEMORY_BITS in the mean."""


@dataclass(frozen=True, kw_only=True)
class DcCancellerPlan:
    """Complex samples of `source` in; the same less their running mean, as `output`, out.

    After 16, 32, 64 .. 4096 samples the mean is that of all so far, and from then on it decays
    exponentially. A mean takes effect one block after its last sample, which leaves time to
    compute it at any rate.
    """

    source: Format
    antennas: int
    output: Node
    lanes: int = 1
    """Samples per clock."""

    @property
    def latency(self) -> int:
        return 1 if self.lanes == 1 else 3 + self.lanes.bit_length()


def plan_dc_canceller(
    planner: Planner, source: Format, antennas: int = 1, lanes: int = 1
) -> DcCancellerPlan:
    """The mean stays within the input's range, so the difference needs one more bit."""
    swing = source.max - source.min
    output = planner.exact(
        "dc_removed",
        Format.holding(-swing, swing, source.fraction),
        bounds=(-swing, swing),
        complex=True,
        doc="The samples minus their running mean.",
    )
    return DcCancellerPlan(source=source, antennas=antennas, output=output, lanes=lanes)
