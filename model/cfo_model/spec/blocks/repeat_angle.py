"""The plan of the block that measures the turn from one repeat to the next, clear of DC."""

from dataclasses import dataclass

from cfo_model.spec.blocks.center import CenterPlan, plan_center
from cfo_model.spec.blocks.cordic import CordicPlan, plan_cordic
from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.blocks.normalize import NormalizePlan, plan_normalize
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner

PARTS = 4
"""Two samples a lag apart have four parts, which take the datapath one a clock."""

TEST_WIDTH = 7
"""|r| ≥ Φ/2 is judged on this many bits."""

_AT_LEISURE = 1 << 16


@dataclass(frozen=True, eq=False, kw_only=True)
class RepeatAnglePlan:
    """Correlates two windows `lag` apart, which open up to `delays - 1` samples into a span.

    The antennas' correlations are added.
    """

    lag: int
    delays: int
    centers: tuple[CenterPlan, ...]
    """One for each antenna."""
    correlation: Node
    energy: Node
    normalize: NormalizePlan
    cordic: CordicPlan

    @property
    def center(self) -> CenterPlan:
        return self.centers[0]

    @property
    def span(self) -> int:
        """The samples that it keeps."""
        return self.delays - 1 + self.lag + self.center.length

    @property
    def latency(self) -> int:
        """Clocks from the choice of the delay to the result, at most."""
        sums = 2 * PARTS * self.center.length + self.center.latency + 15
        sums += (len(self.centers) - 1).bit_length()
        return sums + self.normalize.latency + max(self.cordic.latency, MAGNITUDE_LATENCY + 1)


def plan_repeat_angle(
    planner: Planner,
    source: Format,
    *,
    lag: int,
    window: int,
    delays: int,
    input_width: int,
    width: int,
    antennas: int = 1,
) -> RepeatAnglePlan:
    """An angle of `width` bits from sums cut to `input_width`."""
    centers = planner.per_antenna(
        antennas, lambda each: plan_center(each, source, window, lanes=PARTS, complex=False)
    )
    center = centers[0]
    most = 2 * antennas * window * max(center.centered.peak, 1) ** 2
    format = Format.holding(-most, most, 2 * center.centered.format.fraction)
    correlation = planner.exact(
        "correlation",
        format,
        bounds=(-most, most),
        complex=True,
        doc="r: the lagged products' sum.",
    )
    energy = planner.exact("energy", format, bounds=(0, most), doc="Φ: the windows' mean energy.")
    normalize = plan_normalize(planner, format, input_width, lanes=2, clocks=_AT_LEISURE)
    narrowed = normalize.value.format
    return RepeatAnglePlan(
        lag=lag,
        delays=delays,
        centers=centers,
        correlation=correlation,
        energy=energy,
        normalize=normalize,
        cordic=plan_cordic(
            planner.scope("cordic"),
            narrowed,
            normalized=True,
            width=width,
            clocks=_AT_LEISURE,
        ),
    )
