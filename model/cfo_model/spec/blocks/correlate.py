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

    Each complex multiplier serves `antenna_slots` antennas and `lag_slots` lags in turn.
    """

    geometry: Geometry
    source: Format
    antennas: int
    sample: Node
    sums: Node
    energy: Node
    product: MultiplyPlan
    power: ProductPlan
    antenna_slots: int
    lag_slots: int

    @property
    def interval(self) -> int:
        """The least number of clocks from one sample to the next, within a frame or between two."""
        return self.antenna_slots * self.lag_slots * self.product.passes

    @property
    def adder_levels(self) -> int:
        """The depth of the tree that adds the antennas which flow side by side."""
        return (self.antennas // self.antenna_slots - 1).bit_length()

    @property
    def latency(self) -> int:
        """Clocks from a frame's last sample to its sums."""
        last_slot = self.interval - self.product.passes
        ahead = 3 if self.antenna_slots > 1 else 1
        return ahead + 5 + last_slot + self.product.latency + self.adder_levels


def plan_correlate(
    planner: Planner, source: Format, geometry: Geometry, *, antennas: int = 1, clocks: int = 1
) -> CorrelatePlan:
    """Plan a correlator whose samples come at most once in `clocks`."""
    sample = planner.word("sample", source, complex=True, doc="The samples that are multiplied.")

    antenna_slots = max(n for n in range(1, min(antennas, clocks) + 1) if antennas % n == 0)
    clocks //= antenna_slots
    lanes = -(-len(geometry.lags) // clocks)
    lag_slots = -(-len(geometry.lags) // lanes)
    product = plan_multiply(sample, sample, conjugate=True, clocks=clocks // lag_slots)

    peak = geometry.products * antennas * product.bounds[1]
    format = Format.holding(-peak, peak, product.format.fraction)
    return CorrelatePlan(
        geometry=geometry,
        source=source,
        antennas=antennas,
        sample=sample,
        sums=planner.exact(
            "sums",
            format,
            bounds=(-peak, peak),
            complex=True,
            doc="Σ y[n + lag]·conj(y[n]) over the frame and the antennas, for each lag.",
        ),
        energy=planner.exact(
            "energy",
            format,
            bounds=(0, peak),
            doc="Half of Σ |y[n + lag]|² + |y[n]|² at the first lag, rounded down.",
        ),
        product=product,
        power=plan_power(sample, clocks=lag_slots * product.passes),
        antenna_slots=antenna_slots,
        lag_slots=lag_slots,
    )
