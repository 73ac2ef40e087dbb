"""Float references, which follow the papers' formulas and not the hardware."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from cfo_model.estimate import FloatEstimate
from cfo_model.iq import Complexes, Reals
from cfo_model.spec.chain import find_module
from cfo_model.spec.design import Design
from cfo_model.spec.estimator import EstimatorPlan

P = TypeVar("P", bound=EstimatorPlan)


@dataclass(frozen=True)
class Reference(Generic[P]):
    """A burst estimator in float, and its theory. Each kind's module defines a `REFERENCE`."""

    estimate: Callable[[Complexes, P, Reals | None], FloatEstimate]
    """From frames of shape (count, length, antennas), and any coarse offsets in subcarriers."""
    bound: Callable[[P, float, Complexes | None], float] | None = None
    """The Cramér-Rao bound at an SNR, given the noiseless received frames if they are known."""
    variance: Callable[[P, float], float] | None = None
    """The estimator's own variance at an SNR."""
    bursts: Callable[[P, np.random.Generator, int], Complexes] | None = None
    """Draws bursts, if the transmitter does not always send `plan.burst`."""


def reference_of(design: Design) -> Reference[Any]:
    """That of a burst design's kind."""
    return find_module(__name__, design.kind).REFERENCE


def estimate_floats(
    design: Design, frames: Complexes, coarse: Reals | None = None
) -> FloatEstimate:
    """A design's estimator alone."""
    plan = design.estimator_plan
    return reference_of(design).estimate(frames, plan, coarse)
