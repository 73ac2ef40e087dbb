"""A continuous core's first lock on a clean signal, for the datasheet's timing diagram."""

from dataclasses import dataclass

import numpy as np

from cfo_model.core import Core
from cfo_model.iq import IQ
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_tools.continuous.accuracy import quick_design

_PERIODS = 6, 14, 64
"""A signal that does not lock is tried again with the next of these lengths."""
_MOST_SAMPLES = 1 << 22
_SHOWN = 2.4
"""The diagram goes on for so many periods after the lock."""


@dataclass(frozen=True)
class Timeline:
    """Times are in milliseconds from the first sample after a reset."""

    end: float
    sent: list[float]
    """The first sample of each period's reference symbol, at the input."""
    results: list[float]
    starts: list[float]
    windows: list[float]


def first_lock(design: Design) -> Timeline | None:
    """From the model, or None if it does not lock."""
    design = quick_design(design)
    plan, rate = ContinuousPlan.of(design), design.signal.sample_rate
    for periods in _PERIODS:
        length = min(periods, max(_MOST_SAMPLES // plan.period, _PERIODS[0])) * plan.period
        truth = make_signal(
            design, 0, length / rate, cfo=0.25, snr_db=30, channel="awgn", first=plan.period // 2
        )
        output = Core(design).push(IQ.quantize(truth.samples, design.sample))
        decided = [result.decided for result in output.bursts]
        if decided and (end := decided[0] + _SHOWN * plan.period) <= length:
            marks = np.flatnonzero(output.start_marks), np.flatnonzero(output.window_marks)
            rows = [
                [1e3 * float(sample) / rate for sample in samples if 0 <= sample <= end]
                for samples in (truth.sync["start"], decided, *marks)
            ]
            return Timeline(1e3 * end / rate, *rows)
    return None
