"""The stimulus for mapped RTL: one stream of named cases, since such RTL has no `tlast`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cfo_cosim.mapped.map import Input
from cfo_model.iq import IQ
from cfo_model.signals import white_noise
from cfo_model.spec.chains.block import BlockPlan
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.formats import Format
from cfo_vectors import Stimulus, hard_cases
from cfo_vectors.chains import traffic
from cfo_vectors.maker import Maker

BUILT_IN = "built-in cases"
FLUSH = "zeros after the stimulus"
NO_BURST = "silence", "noise alone"

_CASE_SAMPLES = 6000
"""About the length of an estimator's case, unless it needs more for its least count of bursts."""


def built_in(design: Design, source: Input, seed: int, samples: int | None) -> Stimulus:
    """The named cases, and then about so many `samples` of random ones."""
    if design.chain == "burst":
        parts = [*_burst_cases(Maker(design, seed), samples or 0)]
    else:
        parts = [*_block_cases(design, seed, samples)]
    stimulus = Stimulus.join(parts)
    if source.max_amplitude:
        values = stimulus.samples.re + 1j * stimulus.samples.im
        values = values / np.maximum(abs(values) / source.max_amplitude, 1)
        whole = np.trunc(values.real) + 1j * np.trunc(values.imag)
        stimulus = replace(stimulus, samples=IQ.quantize(whole, Format(design.sample.width, 0)))
    return replace(stimulus, source=BUILT_IN)


def as_one_stream(design: Design, stimulus: Stimulus, source: Input) -> Stimulus:
    """With the zeros that empty a pipeline, and with no sideband that the RTL lacks."""
    frame = frame_length(design) or BurstPlan.of(design).spacing
    flush = max(3 * frame, 128) if source.flush is None else source.flush
    stimulus = stimulus[: len(stimulus) - len(stimulus) % (frame_length(design) or 1)]
    if flush:
        zeros = Stimulus.of(design, IQ.zeros(flush, design.signal.antennas))
        stimulus = Stimulus.join([stimulus, zeros.named(FLUSH)])
    low = np.zeros(len(stimulus), bool)
    step = stimulus.step if source.step else design.plan.streams[0].defaults.get("step", 0)
    start = stimulus.start if source.start or design.chain == "burst" else low
    return replace(stimulus, last=low, hold=low, start=start, step=step)


def with_frame_marks(design: Design, stimulus: Stimulus) -> Stimulus:
    """As the RTL gets it: `start` and `last` on each frame's ends, or `last` on the stream's."""
    index, frame = np.arange(len(stimulus)), frame_length(design) or 1
    if frame > 1:
        return replace(stimulus, start=index % frame == 0, last=index % frame == frame - 1)
    start = stimulus.start if design.kind not in ("cordic", "correlator") else index == 0
    return replace(stimulus, start=start, last=index == len(stimulus) - 1)


def frame_length(design: Design) -> int | None:
    """None unless frames lie back to back."""
    if design.chain == "block":
        return BlockPlan.of(design).datapath.frame
    return design.estimator_plan.frame.length if design.framing.mode == "framed" else None


def _burst_cases(maker: Maker, samples: int) -> Iterator[Stimulus]:
    """A detector gets only bursts that any detector finds, since each has its own threshold."""
    rng, has_detector = maker.rng, bool(maker.plan.detector)
    symbols = 2 * (maker.design.signal.fft_size <= 256)
    length = len(maker.bursts(2, symbols=symbols)) // 2
    few = int(np.clip(_CASE_SAMPLES // length // 2, 3, 16))

    def bursts(name: str, count: int, edge: float = 0.9, **link: Any) -> Stimulus:
        # One offset in each of `count` equal parts of the range, so that no quadrant is missed.
        shares = (rng.permutation(count) + rng.random(count)) / count
        cfo = (2 * shares - 1) * edge * maker.range
        if maker.plan.estimator.resolution:
            cfo = np.trunc(cfo)
        link = {"cfo": cfo, "snr_db": 30, "channel": "awgn", "symbols": symbols} | link
        return maker.bursts(count, **link).named(name)

    yield bursts("across the range", 4 * few, 0.99, snr_db=40)
    # On the range's edge, only a single autocorrelation has one answer: half a turn.
    has_edge = getattr(maker.design.estimator, "weights", "") == "first-lag"
    eighths = np.arange(-3 - has_edge, 4) / 4 * maker.range
    if not (has_detector or maker.plan.estimator.resolution):
        yield bursts("axes and diagonals, no noise", len(eighths), cfo=eighths, snr_db=np.inf)
    yield bursts("small offsets", few, 0.02)
    yield bursts("multipath", few, channel="ra6", snr_db=20)
    if not has_detector:
        yield bursts("10 dB SNR", few, snr_db=10)
        yield bursts("10 dB over full scale", few, level=10)
    yield bursts("at -2 dBFS", few, level=-2)
    yield bursts("at -40 dBFS", few, level=-40)
    span = maker.frame.length if maker.is_framed else max(length, maker.period)
    for name in NO_BURST:
        values = white_noise(rng, span, -40) * (name != "silence")
        yield Stimulus.join([maker.instead(values)] * 2).named(name)
    yield bursts("after no burst", few)
    for _ in range(-(-samples // (few * length))):
        snr_db = rng.uniform(20 if has_detector else 10, 40)
        yield bursts("random", few, snr_db=snr_db, level=rng.uniform(-40, -6))


def _block_cases(design: Design, seed: int, samples: int | None) -> Iterator[Stimulus]:
    """The block's hard cases, less those of a frame that `tlast` cuts short."""
    stimulus, frame = hard_cases(design, seed, margins=False), BlockPlan.of(design).datapath.frame
    ends = [first for first, _ in stimulus.cases[1:]] + [len(stimulus)]
    for (first, _), end in zip(stimulus.cases, ends, strict=True):
        if end - first >= frame:
            yield stimulus[first : end - (end - first) % frame]
    if samples:
        yield Stimulus.join([*traffic(design, samples, seed)]).named("random")
