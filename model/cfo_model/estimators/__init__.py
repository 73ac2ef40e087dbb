"""Bit-accurate burst estimators, one module for each kind."""

from typing import Any, Protocol

from cfo_model.estimate import Estimate
from cfo_model.iq import IQ, Ints
from cfo_model.spec.chain import find_module
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.trace import Trace


class Estimator(Protocol):
    """The function `estimate` of a module here. `plan` is the kind's own `HardwarePlan`."""

    def __call__(self, frames: IQ, plan: Any, trace: Trace, coarse: Ints | None = None) -> Estimate:
        """Frames have the shape (count, length, antennas). `coarse` is the detector's estimate."""


def estimate_frames(
    design: Design, frames: IQ, trace: Trace, coarse: Ints | None = None
) -> Estimate:
    """A design's estimator alone."""
    plan = BurstPlan.of(design).estimator
    estimate: Estimator = find_module(__name__, design.kind).estimate
    return estimate(frames, plan, trace, coarse)
