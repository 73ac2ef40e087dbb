"""The plan of the detector, which finds repeated training in the stream."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cfo_model.spec.blocks.cordic import CordicPlan, plan_cordic
from cfo_model.spec.blocks.dc_block import DcBlockPlan, plan_dc_block
from cfo_model.spec.blocks.magnitude import MAGNITUDE_LATENCY
from cfo_model.spec.blocks.multiply import MultiplyPlan, ProductPlan, plan_multiply, plan_power
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import HardwarePlan, Repeats
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

THRESHOLD_BITS = 5
"""The threshold is a whole number of 32nds."""

SHARED_INTERVAL = 4
"""At this many clocks per sample, one multiplier makes the product and one sum serves all three."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DetectorPlan:
    """The peak of |P| - threshold·Φ, where P is the moving correlation and Φ the mean energy."""

    repeats: Repeats
    spacing: int
    threshold: int
    """In units of 2**-THRESHOLD_BITS."""
    floor: int
    """The least raw `energy` at which a peak counts."""
    dc_blocks: tuple[DcBlockPlan, ...]
    """One for each antenna that it reads. Their products and powers are added."""
    multiply: MultiplyPlan
    power: ProductPlan
    term: Format
    """Holds either part of a product, or the power of both its samples."""
    dropped: int
    """Low bits that the sums lose as they leave: at most a quarter of an LSB for each term."""
    correlation: Node
    energy: Node
    metric: Node
    coarse: CordicPlan | None
    """Takes the angle of P at each peak, if the estimator wants it."""
    interval: int
    """The least number of clocks from one sample to the next."""

    @property
    def antennas(self) -> int:
        return len(self.dc_blocks)

    @property
    def lanes(self) -> int:
        """Samples per clock."""
        return self.dc_blocks[0].lanes

    @property
    def peak(self) -> int:
        """The metric peaks this many samples after a burst's start."""
        return self.repeats.peak

    @property
    def peak_latency(self) -> int:
        """Clocks from the metric to the strobe of a settled peak."""
        return 2 if self.lanes == 1 else 2 + 2 * self.lanes.bit_length()

    @property
    def latency(self) -> int:
        """Clocks from a sample to the word that says whether it settled a candidate."""
        terms = max(self.multiply.latency, self.power.latency + 1)
        terms += (self.antennas - 1).bit_length()
        sums = 2 * (1 + (self.repeats.symbols > 1)) + (4 if self.interval > 1 else 0)
        sums += 2 * (self.lanes.bit_length() - 1)
        peak = (
            MAGNITUDE_LATENCY + 1 + self.peak_latency + (self.coarse.latency if self.coarse else 0)
        )
        return self.dc_blocks[0].latency + terms + sums + peak


def plan_detector(
    design: "Design", planner: Planner, estimator: HardwarePlan, spacing: int
) -> DetectorPlan:
    """The products and the moving sums are exact, so they return to zero in silence.

    `spacing` serves if the design gives none, unless the repeats themselves are longer.
    """
    keys, clocks, lanes = design.detector, design.hardware.interval, design.hardware.lanes
    repeats = _with_keys(design, estimator.repeats)
    spacing = keys.spacing or max(repeats.peak + 2, spacing)
    interval = SHARED_INTERVAL if clocks >= SHARED_INTERVAL else 1

    antennas = design.signal.antennas if repeats.combine else 1
    dc_blocks = planner.per_antenna(
        antennas, lambda each: plan_dc_block(each, design.sample, keys.dc_shift, lanes)
    )
    dc_block = dc_blocks[0]
    multiply = plan_multiply(
        dc_block.output, dc_block.output, conjugate=True, clocks=interval, registers=2
    )
    power = replace(plan_power(dc_block.output, clocks=interval), registers=2)
    count, fraction = repeats.window * repeats.symbols, multiply.format.fraction
    term = Format.holding(antennas * multiply.bounds[0], 2 * antennas * power.bounds[1], fraction)
    planner.require(term.sum(count).width, "energy")
    count *= antennas
    dropped = max(count.bit_length() - 3, 0)
    most, fraction = (count * multiply.bounds[1] >> dropped) + 1, fraction - dropped

    def exact(name: str, low: int, high: int, doc: str, complex: bool = False) -> Node:
        format = Format.holding(low, high, fraction)
        return planner.exact(name, format, bounds=(low, high), complex=complex, doc=doc)

    correlation = exact("correlation", -most, most, "P: the moving sum of lagged products.", True)
    energy = exact("energy", 0, 2 * most, "2Φ: the energy of both windows.")
    metric = exact("metric", -most, 2 * most, "|P| - threshold·Φ.")
    planner.require(energy.format.width + THRESHOLD_BITS, "metric")
    coarse = None
    if estimator.coarse:
        coarse = plan_cordic(
            planner.scope("coarse"),
            correlation.format,
            input_width=7,
            width=7,
            clocks=spacing * interval // lanes,
        )
        if coarse.angle.format.width > estimator.coarse.width:
            path, limit = coarse.angle.path, estimator.coarse.width
            raise InputError(f"node {path} can have at most {limit} bits")
    return DetectorPlan(
        repeats=repeats,
        spacing=spacing,
        threshold=round(keys.threshold * 2**THRESHOLD_BITS),
        floor=math.ceil(keys.power_floor * 2 * count * 2.0**fraction),
        dc_blocks=dc_blocks,
        multiply=multiply,
        power=power,
        term=term,
        dropped=dropped,
        correlation=correlation,
        energy=energy,
        metric=metric,
        coarse=coarse,
        interval=interval,
    )


def _with_keys(design: "Design", repeats: Repeats | None) -> Repeats:
    if repeats is None:
        raise InputError(
            f"this {design.kind} design has no repeats for a detector to find; set framing.mode "
            'to "marker", or derive a design with `ofdm-cfo init --preamble FILE`'
        )
    lag, window = design.detector.lag or repeats.lag, design.detector.window or repeats.window
    peak = repeats.peak + lag - repeats.lag + window - repeats.window
    combine = repeats.combine if design.detector.combine is None else design.detector.combine
    return replace(repeats, lag=lag, window=window, peak=peak, combine=combine)
