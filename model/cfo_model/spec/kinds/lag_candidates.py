"""The `lag-candidates` kind: Yu and Su's algorithm B, the likeliest K-th root of r_1·r_(K-1)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cfo_model.spec import holdoff
from cfo_model.spec.blocks.cordic import CordicPlan, plan_cordic
from cfo_model.spec.blocks.divide import DividePlan, plan_divide
from cfo_model.spec.blocks.search import SearchPlan, plan_search
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.formats import Format
from cfo_model.spec.lag_datapath import CordicKeys, LagPlan, allowance, angle_width, plan_datapath
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.repeats import repeated_training

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys(CordicKeys):
    """`[estimator]`: what repeats, and the CORDIC's steps."""


@dataclass(frozen=True, eq=False)
class CandidatesPlan:
    """The angles of the first and last sum, one `root` of their sum, and a search of all K."""

    cordic: CordicPlan
    root: DividePlan
    search: SearchPlan

    @property
    def theta(self) -> Node:
        return self.search.theta

    @property
    def latency(self) -> int:
        angles = 2 + self.cordic.interval + self.cordic.latency
        return angles + 1 + self.root.latency + self.search.latency


def plan(design: "Design", planner: Planner) -> LagPlan[CandidatesPlan]:
    """Plan the correlator at every lag, and the choice among the roots."""
    pattern, scope = repeated_training(design), planner.scope("candidates")
    blocks, width = pattern.blocks, angle_width(design, pattern)
    bits, steps = (blocks - 1).bit_length(), design.estimator.cordic_steps

    def back_end(sums: Format) -> CandidatesPlan:
        clocks = (allowance(design, pattern) - blocks**2) // (blocks + 3)
        fine = width - bits + 1  # Dividing by K gains the other bits.
        cordic = plan_cordic(
            scope.scope("cordic"), sums, input_width=fine, width=fine, steps=steps, clocks=clocks
        )
        root = plan_divide(
            scope, "root", cordic.angle.format, blocks, width=width, doc="The first candidate."
        )
        # Where 1/K of a turn is no whole number, its rounding must not add up round the circle.
        angle = Format.angle(root.quotient.format.width + bits)
        search = plan_search(
            scope, sums, blocks - 1, angle, grid=blocks, table_bits=8, clocks=clocks
        )
        return CandidatesPlan(cordic, root, search)

    multiples = tuple(range(1, blocks))
    return plan_datapath(design, planner, pattern, multiples, back_end, method="yu-su-b")


KIND = BurstKind(Keys, plan, holdoff=holdoff.lag_candidates)
