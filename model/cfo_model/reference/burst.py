"""The burst chain in float: find candidates, estimate each, and correct the stream."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Complexes
from cfo_model.reference import estimate_floats
from cfo_model.reference.dc_canceller import running_mean
from cfo_model.reference.detector import detect
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.stages.marks import plan_marks


@dataclass(frozen=True)
class FloatBurst:
    """A burst's first sample, and its offset in subcarriers."""

    start: int
    cfo: float


def run(design: Design, samples: ArrayLike, markers: ArrayLike | None = None) -> list[FloatBurst]:
    """The bursts in a whole stream of shape (n,) or (n, antennas). `markers` flags their starts."""
    plan, mode = design.estimator_plan, design.framing.mode
    stream = np.asarray(samples, np.complex128).reshape(-1, design.signal.antennas)
    frame, coarse = plan.frame, None
    if mode == "detector":
        core = BurstPlan.of(design)
        assert core.detector
        peaks, cycles = detect(stream, design)
        firsts = peaks - core.detector.peak + frame.offset
        coarse = cycles * plan.fft_size if core.estimator.coarse else None
    elif mode == "marker":
        firsts = np.flatnonzero([] if markers is None else markers) + frame.offset
    else:
        firsts = np.arange(0, len(stream), frame.length)
    if not len(firsts):
        return []

    indices = firsts[:, None] + np.arange(frame.length)
    inside = (indices >= 0) & (indices < len(stream))
    frames = stream[indices.clip(0, len(stream) - 1)] * inside[..., None]
    estimate = estimate_floats(design, frames, coarse)
    starts = firsts + estimate.start
    kept = np.minimum(starts + frame.extent, firsts + frame.length) <= len(stream)
    if estimate.valid is not None:
        kept &= estimate.valid
    if estimate.quality is not None:
        kept &= estimate.quality >= design.framing.min_quality
    return [
        FloatBurst(int(start), float(cfo))
        for start, cfo in zip(starts[kept], estimate.cfo[kept], strict=True)
    ]


def correction_advance(design: Design) -> int:
    """The samples by which the correction begins before a burst's start."""
    if not (design.corrector.enabled and design.corrector.symbol_marks):
        return 0
    return plan_marks(design, design.estimator_plan.burst).advance


def correct(design: Design, samples: ArrayLike, bursts: Sequence[FloatBurst]) -> Complexes:
    """The stream, derotated by each burst's offset from that burst's start on."""
    stream = np.array(samples, np.complex128).reshape(-1, design.signal.antennas)
    if design.corrector.remove_dc:
        stream -= running_mean(stream)
    advance = correction_advance(design)
    edges = [*(max(burst.start - advance, 0) for burst in bursts), len(stream)]
    for burst, first, end in zip(bursts, edges, edges[1:], strict=False):
        turns = burst.cfo / design.signal.fft_size * np.arange(end - first)
        stream[first:end] *= np.exp(-2j * np.pi * turns)[:, None]
    return stream
