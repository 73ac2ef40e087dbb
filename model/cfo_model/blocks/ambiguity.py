"""The spectrum datapath: the best window of delays on the ambiguity surface."""

from dataclasses import dataclass

import numpy as np

from cfo_model.blocks.argmax import argmax
from cfo_model.blocks.surface import surface
from cfo_model.blocks.window_sum import window_sum
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.ambiguity import AmbiguityPlan
from cfo_model.trace import Trace

LOADING_POINTS = 1 << 21
"""Numpy searches about this many points of surfaces in the time that Numba takes to load."""

_points_searched = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Peak:
    """One raw value a window of samples in each field; None where the plan leaves it out."""

    bin: Ints
    window: Ints
    metric: Ints
    second_peak: Ints | None
    first: Ints | None
    energy: Ints | None


def ambiguity(samples: IQ, plan: AmbiguityPlan, trace: Trace) -> Peak:
    """Search windows of shape (count, N) or (count, N, antennas).

    It runs in numpy until loading the compiled kernel would pay.
    """
    global _points_searched
    _points_searched += len(samples) * len(plan.surfaces) * plan.surface.despread.points
    if _points_searched > LOADING_POINTS and not trace.recording:
        return compiled_ambiguity(samples, plan, trace)
    return numpy_ambiguity(samples, plan, trace)


def numpy_ambiguity(samples: IQ, plan: AmbiguityPlan, trace: Trace) -> Peak:
    """The search, block by block."""
    samples = samples.reshape(len(samples), plan.surface.despread.length, len(plan.surfaces))
    power, energy = surface(samples[..., 0], plan.surface, trace)
    if others := plan.surfaces[1:]:
        for antenna, other in enumerate(others, 1):
            power = power + surface(samples[..., antenna], other, trace)[0]
        power = trace.cast(plan.power, power)
    searched = power[..., plan.places]
    sums = window_sum(searched, plan.sums, trace)
    found = argmax(
        sums.reshape(len(sums), plan.sums.windows * plan.sums.columns), plan.argmax, trace
    )
    best_bin = trace.cast(plan.bin, plan.surface.bins[plan.places[found.index]])

    first = None
    if plan.first:
        delays = found.row[:, None] + np.arange(plan.sums.window)
        paths = searched[np.arange(len(delays))[:, None], delays, found.index[:, None]]
        strong = paths >= -(-paths.max(axis=-1, keepdims=True) >> plan.slack)
        first = trace.cast(plan.first, found.row + strong.argmax(axis=-1))
    return Peak(
        bin=best_bin,
        window=found.row,
        metric=found.best,
        second_peak=found.second_peak,
        first=first,
        energy=energy,
    )


def compiled_ambiguity(samples: IQ, plan: AmbiguityPlan, trace: Trace) -> Peak:
    """The same bits and overflow counts by the compiled kernel, if the plan's words fit it."""
    from cfo_model.blocks import ambiguity_kernel

    if not ambiguity_kernel.fits(plan):
        return numpy_ambiguity(samples, plan, trace)
    found = ambiguity_kernel.search(samples, plan, trace)
    return Peak(
        bin=plan.surface.bins[found["place"]],
        window=found["window"],
        metric=found["metric"],
        second_peak=found["second_peak"] if plan.argmax.second_peak else None,
        first=found["first"] if plan.first else None,
        energy=found["energy"] if plan.surface.energy else None,
    )
