"""The plan of the framed correlator: exact sums of products of samples some lags apart."""

from dataclasses import dataclass

from cfo_model.spec.blocks.multiply import MultiplyPlan, ProductPlan, plan_multiply, plan_power
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """A frame of `symbols` runs of `span` samples. A product joins two samples of one run.

    `lags` are in samples, ascending, from 2 to `span - 1`. If they and `span` are multiples of the
    first, no part of any sum exceeds the energy.
    """

    span: int
    lags: tuple[int, ...]
    symbols: int = 1

    @property
    def length(self) -> int:
        return self.span * self.symbols

    @property
    def products(self) -> int:
        """The products that one antenna gives at the first lag, which has the most."""
        return self.symbols * (self.span - self.lags[0])


@dataclass(frozen=True, kw_only=True)
class CorrelatePlan:
    """Frames of `source` in. Out come `sums`, one for each lag, and their `energy`.

    Each complex multiplier serves `antenna_turns` antennas and `lag_turns` lags in turn.
    """

    geometry: Geometry
    source: Format
    antennas: int
    sample: Node
    sums: Node
    energy: Node
    product: MultiplyPlan
    power: ProductPlan
    antenna_turns: int
    lag_turns: int

    @property
    def interval(self) -> int:
        """The least number of clocks from one sample to the next, within a frame or between two."""
        return self.antenna_turns * self.lag_turns * self.product.passes

    @property
    def adder_levels(self) -> int:
        """The depth of the tree that adds the antennas which flow side by side."""
        return (self.antennas // self.antenna_turns - 1).bit_length()

    @property
    def latency(self) -> int:
        """Clocks from a frame's last sample to its sums."""
        last_turn = self.interval - self.product.passes
        ahead = 3 if self.antenna_turns > 1 else 1
        return ahead + 5 + last_turn + self.product.latency + self.adder_levels


def plan_correlate(
    planner: Planner, source: Format, geometry: Geometry, *, antennas: int = 1, clocks: int = 1
) -> CorrelatePlan:
    """Plan a correlator whose samples come at most once in `clocks`."""
    sample = planner.word("sample", source, complex=True, doc="The samples that are multiplied.")

    antenna_turns = max(n for n in range(1, min(antennas, clocks) + 1) if antennas % n == 0)
    clocks //= antenna_turns
    lanes = -(-len(geometry.lags) // clocks)
    lag_turns = -(-len(geometry.lags) // lanes)
    product = plan_multiply(sample, sample, conjugate=True, clocks=clocks // lag_turns)

    peak = geometry.products * antennas * product.reach[1]
    format = Format.holding(-peak, peak, product.format.fraction)
    return CorrelatePlan(
        geometry=geometry,
        source=source,
        antennas=antennas,
        sample=sample,
        sums=planner.exact(
            "sums",
            format,
            reach=(-peak, peak),
            complex=True,
            doc="Σ y[n + lag]·conj(y[n]) over the frame and the antennas, for each lag.",
        ),
        energy=planner.exact(
            "energy",
            format,
            reach=(0, peak),
            doc="Half of Σ |y[n + lag]|² + |y[n]|² at the first lag, rounded down.",
        ),
        product=product,
        power=plan_power(sample, clocks=lag_turns * product.passes),
        antenna_turns=antenna_turns,
        lag_turns=lag_turns,
    )
