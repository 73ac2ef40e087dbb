"""The plan that the lag kinds share: correlate, find θ with a back end, divide by the period."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from cfo_model.spec.blocks.correlate import CorrelatePlan, plan_correlate
from cfo_model.spec.blocks.divide import DividePlan, plan_divide
from cfo_model.spec.blocks.quality import QualityPlan, plan_quality
from cfo_model.spec.estimator import HardwarePlan, Schedule
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.repeats import Pattern, RepeatKeys

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

DESIGN_SNR = 1000.0
"""Default widths keep rounding well below the noise at this SNR: 30 dB."""


class BackEnd(Protocol):
    """The plan of a block that makes θ, in cycles per period, from the sums."""

    @property
    def theta(self) -> Node: ...

    @property
    def latency(self) -> int: ...


B = TypeVar("B", bound=BackEnd)


@dataclass(frozen=True, eq=False, kw_only=True)
class LagPlan(HardwarePlan, Generic[B]):
    """One frame can be in the correlator while the one before it is in the back end."""

    method: str
    pattern: Pattern
    correlate: CorrelatePlan
    quality: QualityPlan
    back_end: B
    divide: DividePlan


@dataclass(frozen=True)
class CordicKeys(RepeatKeys):
    """The `[estimator]` keys of a kind that takes angles."""

    cordic_steps: int | None = key(
        None, "CORDIC iterations; by default the width + 1.", low=1, high=32, sweep=True
    )


def plan_datapath(
    design: "Design",
    planner: Planner,
    pattern: Pattern,
    multiples: tuple[int, ...],
    plan_back_end: Callable[[Format], B],
    *,
    method: str,
) -> LagPlan[B]:
    """Plan the sums at `multiples` of the period, and the back end that takes their format."""
    geometry, period = pattern.geometry(multiples), pattern.period
    correlate = plan_correlate(
        planner.scope("correlate"),
        design.sample,
        geometry,
        antennas=design.signal.antennas,
        clocks=design.hardware.interval,
    )
    sums = correlate.sums.format
    quality = plan_quality(planner.scope("quality"), sums)
    back_end = plan_back_end(sums)
    divide = plan_divide(
        planner,
        "cfo_word",
        back_end.theta.format,
        period,
        width=min(max(angle_width(design, pattern) + (period - 1).bit_length(), 24), 32),
        origin=pattern.turn,
        doc="The offset, in cycles per sample.",
    )
    tail = correlate.latency + max(back_end.latency + divide.latency, quality.latency) + 1
    return LagPlan(
        fft_size=design.signal.fft_size,
        frame=pattern.frame,
        burst=pattern.burst,
        repeats=pattern.repeats,
        cfo_range=design.signal.fft_size / (2 * period),
        sample=design.sample,
        antennas=design.signal.antennas,
        cfo_word=divide.quotient,
        schedule=Schedule(
            reads=((0, geometry.length),),
            reading=geometry.length * correlate.interval,
            interval=max(geometry.length * correlate.interval, tail + 2),
            latency=(geometry.length - 1) * correlate.interval + tail,
        ),
        reads_data=pattern.is_data,
        method=method,
        pattern=pattern,
        correlate=correlate,
        quality=quality,
        back_end=back_end,
        divide=divide,
    )


def theta_bound(pattern: Pattern, antennas: int, snr: float) -> float:
    """The Cramér-Rao bound on θ, in squared turns."""
    blocks = pattern.blocks
    return 6 / (antennas * pattern.columns * blocks * (blocks**2 - 1) * snr * math.tau**2)


def angle_width(design: "Design", pattern: Pattern) -> int:
    """Bits of an angle whose LSB is 1/32 of the least error that `DESIGN_SNR` allows, or finer."""
    deviation = math.sqrt(theta_bound(pattern, design.signal.antennas, DESIGN_SNR))
    return min(math.ceil(-math.log2(deviation)) + 5, 26)


def allowance(design: "Design", pattern: Pattern) -> int:
    """The clocks that a back end should stay within. The more it has, the smaller it is built.

    That is the time from one burst to the next where the design fixes it. Where it leaves that
    open, bursts count as a few frames apart.
    """
    length, clocks = pattern.frame.length, design.hardware.rate
    budget = {
        "framed": length * clocks,
        "marker": (design.hardware.marker_spacing or 4 * length) * clocks,
        "detector": (design.detector.spacing or 0) * clocks or length * max(int(clocks), 2),
    }[design.framing.mode]
    return int(budget)
