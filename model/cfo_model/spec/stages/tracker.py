"""The plan of the tracker, which turns an acquisition stage's measurements into a lock."""

import math
from dataclasses import dataclass

import numpy as np

from cfo_model.spec.blocks.cordic import CordicPlan, plan_cordic
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.stages.synchronizer import TIME_FRACTION

MAX_CHECKS = 6
"""A tentative lock that is still undecided after this many further measurements is dropped."""

WEAK_COST = 3
"""While locked, a weak measurement counts this much towards a loss, and a good one takes 1 off."""

_TIMING_NOISE = 0.7
_LEAST_TIMING_GAINS = 1 / 8, 1 / 128
_COARSE_AVERAGING = 16


@dataclass(frozen=True)
class Thresholds:
    """Raw scores. The evidence for a lock is the first score, plus each later one less `check`."""

    lock: int
    """This much evidence locks."""
    tentative: int
    """With less than this, the search goes on."""
    check: int
    hold: int
    """A lower score is weak, and moves no estimate."""


@dataclass(frozen=True)
class Gains:
    """The loop gains for one measurement, each as a right shift."""

    start: int
    drift: int
    cfo: int
    coarse: int


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackerPlan:
    """Filters timing and frequency, and decides on the lock.

    A measurement has up to two complex products of samples a lag apart. The *coarse* one is taken
    after derotation by the tracker's own offset, and has a wide range. The *fine* one is taken
    from the samples as they came, and is ambiguous by one cycle per lag.
    """

    score: Format
    product: Format
    max_timing: int
    """The greatest magnitude of a measurement's `timing`, and of its `origin`."""
    coarse_lag: int | None
    fine_lags: tuple[int, ...]
    """One for each layout, or none."""
    thresholds: Thresholds
    checks: int
    """A lock needs this many measurements after the first, whatever the evidence."""
    patience: int
    """This many weak measurements in a row lose the lock."""
    gains: tuple[Gains, ...]
    """For each good measurement from the first. The last entry then stays."""
    max_drift: int
    cordic: CordicPlan
    cfo_word: Node
    start: Node
    drift: Node

    def reciprocal(self, lag: int) -> int:
        """One cycle per lag, as a raw `cfo_word`."""
        return round(2**self.cfo_word.format.fraction / lag)


def plan_tracker(
    planner: Planner,
    *,
    score: Format,
    product: Format,
    cfo_word: Format,
    max_timing: int,
    max_drift: float,
    coarse_lag: int | None,
    fine_lags: tuple[int, ...],
    thresholds: Thresholds,
    averaging: int,
    checks: int,
    patience: int,
    timing_noise: float = 0.0,
) -> TrackerPlan:
    """`max_drift` is in samples per period. The offset settles to a mean of `averaging` periods.

    `timing_noise` is a measurement's rms error in samples, where that is more than rounding gives.
    """
    drift, start = math.ceil(max_drift * 2**TIME_FRACTION), 2 * max_timing + 1 << TIME_FRACTION
    if coarse_lag and fine_lags and start.bit_length() + 2 > cfo_word.width:
        # Unwrapping needs the hardware's one accumulator to wrap as an offset does.
        raise InputError(
            f"the timing may move by {max_timing} samples per period, which is too many; lower "
            "estimator.max_clock_ppm"
        )
    return TrackerPlan(
        score=score,
        product=product,
        max_timing=max_timing,
        coarse_lag=coarse_lag,
        fine_lags=fine_lags,
        thresholds=thresholds,
        checks=checks,
        patience=patience,
        gains=_gains(max_drift, averaging, max(timing_noise, _TIMING_NOISE)),
        max_drift=drift,
        cordic=plan_cordic(planner.scope("cordic"), product, input_width=12, width=12, clocks=99),
        cfo_word=planner.exact("cfo_word", cfo_word, doc="The offset, in cycles per sample."),
        start=planner.exact(
            "start",
            Format.holding(-start, start, TIME_FRACTION),
            doc="The filtered start, from the sample at which it was expected.",
        ),
        drift=planner.exact(
            "drift",
            Format.holding(-drift, drift, TIME_FRACTION),
            doc="Samples by which a period is longer than nominal.",
        ),
    )


def _gains(max_drift: float, averaging: int, timing_noise: float) -> tuple[Gains, ...]:
    """The gains of a running mean for frequency, and of a Kalman filter for start and drift.

    The filter begins one period before the first measurement, with a start that is as good as a
    measurement and a drift anywhere in its range.
    """
    noise, step = timing_noise**2, np.array([[1.0, 1.0], [0.0, 1.0]])
    covariance, table = np.diag([noise, max_drift**2 / 3 + 1e-6]), []
    for count in range(1, 2 * max(averaging, _COARSE_AVERAGING)):
        covariance = step @ covariance @ step.T
        gain = covariance[0] / (covariance[0, 0] + noise)
        covariance -= np.outer(gain, covariance[0])
        means = 1 / min(count, averaging), 1 / min(count, 2 * averaging, _COARSE_AVERAGING)
        gains = *np.maximum(gain, _LEAST_TIMING_GAINS), *means
        table.append(Gains(*(round(-math.log2(value)) for value in gains)))
    while len(table) > 1 and table[-2] == table[-1]:
        table.pop()
    return tuple(table)
