"""The plan of the search for the strongest two neighbouring bins, and the place between them."""

from dataclasses import dataclass

from cfo_model.spec.blocks.argmax import ArgmaxPlan, plan_argmax
from cfo_model.spec.blocks.ratio import RatioPlan, plan_ratio
from cfo_model.spec.blocks.root import RootPlan, plan_root
from cfo_model.spec.blocks.surface import SurfacePlan
from cfo_model.spec.formats import Format
from cfo_model.spec.memories import READ_CLOCKS
from cfo_model.spec.nodes import Node, Planner

FRACTION_WIDTH = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class NeighboursPlan:
    """f + √I₁/(√I₀ + √I₁), where I₀ + I₁ is the greatest sum of a surface's bins f and f + 1.

    The surface has one row, and it wraps round. f is within `limits`, and the least wins a tie.
    The fraction is rounded down, and is 0 where both bins are.
    """

    surface: SurfacePlan
    limits: tuple[int, int]
    pair: Node
    argmax: ArgmaxPlan
    lower: RootPlan
    upper: RootPlan
    fraction: RatioPlan

    @property
    def metric(self) -> Format:
        """The format of I₀ + I₁."""
        return self.pair.format

    @property
    def fraction_bits(self) -> int:
        return max(self.fraction.quotient.format.fraction, 0)

    @property
    def word(self) -> Format:
        """The format of the offset, in cycles per sample."""
        return Format.angle(self.surface.fft.size.bit_length() - 1 + self.fraction_bits)

    @property
    def latency(self) -> int:
        """Clocks from a window's last sample to the result."""
        scan = 1 + READ_CLOCKS + self.argmax.count + 1 + self.argmax.latency
        return self.surface.latency + scan + self.lower.latency + 1 + self.fraction.latency + 1


def plan_neighbours(planner: Planner, surface: SurfacePlan, search: int | None) -> NeighboursPlan:
    """Plan the search, for f within ±`search` if that is given."""
    low, high = surface.limits(search)
    power = surface.power.format
    pair = planner.exact("pair", power.sum(2), doc="The power in each bin and the one above it.")
    argmax = plan_argmax(planner, pair.format, high - low + 1)
    lower = plan_root(planner, "lower", power, doc="The magnitude of the best pair's lower bin.")
    upper = plan_root(planner, "upper", power, doc="The magnitude of its upper bin.")
    root = upper.root.format
    return NeighboursPlan(
        surface=surface,
        limits=(low, high),
        pair=pair,
        argmax=argmax,
        lower=lower,
        upper=upper,
        fraction=plan_ratio(planner, root, root.sum(2), FRACTION_WIDTH),
    )
