"""Made-up stimuli for a burst core: the hard cases, and ordinary traffic of any length."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cfo_model.output import LOW_QUALITY, PAST_THE_END
from cfo_model.signals import gfsk, tone, white_noise
from cfo_model.spec.blocks.dc_canceller import MEMORY_BITS
from cfo_model.spec.chains.burst import RESULT, BurstPlan
from cfo_model.spec.design import Design
from cfo_vectors.chains import Cases
from cfo_vectors.maker import Maker, ended
from cfo_vectors.margins import faint_noise, flat_spectra, idle_core, margin_cases, pointer_carries
from cfo_vectors.stimulus import CHUNK, Stimulus
from cfo_vectors.ties import tie_cases
from cfo_vectors.words import unpack

Named = Iterator[tuple[str, Stimulus]]

_CLOCKS = 120_000
"""About the most that the estimator should spend on the hard cases."""


def hard_cases(design: Design, seed: int, margins: bool) -> Stimulus:
    """An estimator that takes very long over a frame gets only some of the cases."""
    maker = Maker(design, seed)
    named = *_bursts(maker), *_antennas(maker), *_no_bursts(maker), *_endings(maker)
    *cases, last = (case.named(name) for name, case in named)
    stride = min(1 + len(cases) * maker.plan.estimator.schedule.interval // _CLOCKS, 8)
    opening = [case for case in cases[::stride] if not case.last.any()]
    endings = cases[::stride][len(opening) :]
    sources = margin_cases, tie_cases, flat_spectra, pointer_carries, idle_core, faint_noise
    added = [case for source in sources for case in source(maker)] if margins else []
    stimulus = Stimulus.join(
        [*opening, *added, *endings, last, *_lanes(maker), *_corrector_options(maker)]
    )
    return replace(stimulus, source="hard cases", seed=seed)


def node_cases(design: Design, seed: int) -> list[Stimulus]:
    """The near-threshold cases without the pairs, which only bring low bits to the ports."""
    maker = Maker(design, seed + (1 << 32))
    return [*margin_cases(maker, pairs=False), *tie_cases(maker)]


def traffic(design: Design, count: int, seed: int = 0) -> Iterator[Stimulus]:
    """One stream of `count` samples, in chunks: bursts of every level and SNR, and idle noise."""
    maker = Maker(design, seed)

    def chunk() -> Stimulus:
        snr_db, level = maker.rng.uniform(0, 35), maker.rng.uniform(-60, -3)
        busy = maker.bursts(CHUNK // 16 // maker.period + 1, snr_db=snr_db, level=level)
        idle = maker.piece(white_noise(maker.rng, len(busy) // 4, level - snr_db))
        return replace(Stimulus.join([busy, idle]), source="traffic", seed=seed)

    return _stream(chunk, count)


def noise(design: Design, count: int, seed: int = 0) -> Iterator[Stimulus]:
    """The same of white noise alone, whose level steps between -70 dBFS and clipping."""
    maker = Maker(design, seed)

    def chunk() -> Stimulus:
        values = white_noise(maker.rng, CHUNK // 4, maker.rng.uniform(-70, 0))
        return replace(maker.piece(values), source="white noise", seed=seed)

    return _stream(chunk, count)


def reset_point(design: Design, rng: np.random.Generator, words: dict[str, list[int]]) -> int:
    """A count of samples that leaves an early burst half done, and an earlier one in force."""
    plan = BurstPlan.of(design)
    busy = int(plan.timing.latency / plan.timing.clocks_per_sample)
    starts = [unpack(RESULT["start"], word) for word in words["results"][:2]]
    start = max((start for start in starts if start < 8 * busy), default=0)
    return int(np.clip(start + rng.integers(busy // 2, busy), 1, len(words["input"])))


def locate(design: Design, word: int, taken: int) -> int:
    """The middle of the result's training. `start` may have wrapped."""
    half = 1 << design.hardware.index_width - 1
    age = (taken - unpack(RESULT["start"], word) + half) % (2 * half) - half
    return taken - age + BurstPlan.of(design).estimator.frame.extent // 2


def rejections(design: Design) -> tuple[str, ...]:
    plan = BurstPlan.of(design)
    return PAST_THE_END, *[LOW_QUALITY] * bool(plan.min_quality), *plan.estimator.tests


def _stream(make: Callable[[], Stimulus], count: int) -> Iterator[Stimulus]:
    while count > 0:
        chunk = make()[:count]
        count -= len(chunk)
        yield chunk if count else ended(chunk)


def _bursts(maker: Maker) -> Named:
    edge = 0.99 * maker.range
    at_once = maker.burst(snr_db=np.inf, cfo=edge)
    first = 0 if maker.is_framed else int(at_once.start.argmax())
    yield "on sample 0, at the top of the range", at_once[first:]
    yield (
        "on strong DC, at the bottom of the range",
        maker.burst(1, 0.2 - 0.3j, cfo=-edge, level=-24),
    )
    yield "clipped", maker.burst(level=2, cfo=0.5 * min(maker.range, 1))
    yield "after a burst 32 dB stronger", maker.burst(level=-30, snr_db=30)
    yield "at -60 dBFS", maker.burst(level=-60, snr_db=30)
    yield "3 dB SNR in multipath", maker.burst(snr_db=3, channel="ra6")
    yield "AGC step", maker.burst(gain=[30, *[1] * 7], level=-36, snr_db=25)
    held = maker.burst(cfo=0.0, level=-9)
    third = len(held) // 3
    yield "hold over the data", replace(held, hold=np.arange(len(held)) >= 2 * third)
    twice = maker.burst(snr_db=10)
    markers, hold = twice.start | np.roll(twice.start, third), np.arange(len(twice)) < 9
    yield "a second marker too soon", replace(twice, start=markers, hold=hold)


def _antennas(maker: Maker) -> Named:
    """Where the detector or the search combines antennas: bursts that differ between them."""
    plan, antennas = maker.plan, np.arange(maker.plan.source.antennas)
    searched = plan.estimator.antennas if plan.estimator.known_symbol else 1
    if max(searched, plan.detector.antennas if plan.detector else 1) == 1:
        return

    def received(gains: Any, added: Any = 0, **link: Any) -> Stimulus:
        burst = maker.burst(**link)
        values = burst.samples.to_complex(maker.design.sample)
        return maker.piece(values * gains + added, burst.start)

    for strong in antennas:
        gains = np.where(antennas == strong, 1, 0.01)
        yield f"all but antenna {strong} faded", received(gains, channel="ra6")
    yield "DC differs by antenna", received(1j**antennas, 0.4 * (-1j) ** antennas, level=-24)
    yield "the last antenna clips", received(np.where(antennas == antennas[-1], 8, 1))


def _no_bursts(maker: Maker) -> Named:
    rng, length = maker.rng, maker.frame.length
    if not maker.is_framed:
        length = max(length + abs(maker.frame.offset), maker.gap)
    yield "the start of the training alone", maker.burst(gain=[1, 0, 0, 0], snr_db=30)
    yield "silence", maker.instead(np.zeros((length, 1), complex))
    yield "the most negative DC", maker.instead(np.full((length, 1), -1 - 1j))
    yield "a tone", maker.instead(tone(length, rng.uniform(-0.5, 0.5), -3))
    square = np.where(np.arange(length)[:, None] & 4, 1 - 1j, -1 + 1j)
    yield "a full-scale square wave", maker.instead(square)
    yield "full-scale noise", maker.instead(white_noise(rng, length, 0))
    if maker.plan.detector:
        yield "Bluetooth", maker.instead(gfsk(rng, length, 0.1))


def _endings(maker: Maker) -> Named:
    def cut(burst: Stimulus, after: int) -> Stimulus:
        return ended(burst[: (0 if maker.is_framed else int(burst.start.argmax())) + after])

    frame = maker.frame
    needed = frame.length if maker.is_framed else max(frame.extent, frame.offset + frame.length)
    yield "tlast on the last sample needed", cut(maker.burst(), needed)
    yield "a stream of one sample", ended(maker.piece(np.full((1, 1), 0.5j)))
    yield "tlast one sample too soon", cut(maker.burst(level=-12), needed - 1)
    if needed > frame.extent and not maker.is_framed:  # The frame is cut, and the burst may not be.
        yield "tlast at the training's end", cut(maker.burst(), frame.extent)
        yield "tlast before the training's end", cut(maker.burst(), frame.extent - 1)
    yield "the last burst, in multipath", ended(maker.burst(channel="kang4", snr_db=15))


def _lanes(maker: Maker) -> Iterator[Stimulus]:
    """At several samples per clock: a burst that begins, and a stream that ends, in each lane."""
    lanes = maker.plan.source.lanes
    for lane in range(lanes if lanes > 1 else 0):
        burst = maker.burst(snr_db=25)
        start = int(burst.start.argmax())
        before = maker.piece(white_noise(maker.rng, (lane - start) % lanes + lanes, -50))
        stream = Stimulus.join([before, burst[: start + 2 * maker.frame.extent]])
        length = len(stream) - (len(stream) + lane) % lanes
        yield ended(stream[:length]).named(f"a burst from lane {lane}")


def _corrector_options(maker: Maker) -> Iterator[Stimulus]:
    """Whole streams for `remove_dc` and `symbol_marks`."""
    corrector, frame = maker.plan.corrector, maker.frame
    if corrector and corrector.dc_canceller:  # The mean settles in one corner, and leaves it.
        frames = -(-(1 << MEMORY_BITS) // frame.length) + 1
        corners = [np.full((frame.length * frames, 1), -1 + 1j), np.full((frame.length, 1), 1 - 1j)]
        stream = Stimulus.join([*map(maker.piece, corners), maker.burst(added=-0.5 + 0.5j)])
        yield ended(stream).named("full-scale DC that changes corner")
    if corrector and corrector.marks.period and not maker.is_framed:
        quiet = maker.piece(np.zeros((3 * corrector.marks.period, 1), complex))
        for lost in (0, frame.extent // 8, frame.extent // 2):  # It began before the stream.
            burst = maker.burst(snr_db=30)
            stream = Stimulus.join([burst[int(burst.start.argmax()) + lost :], quiet])
            yield ended(stream).named(f"symbol marks, {lost} samples of the burst lost")


CASES = Cases(
    hard_cases=hard_cases,
    traffic=traffic,
    reset_point=reset_point,
    locate=locate,
    node_cases=node_cases,
    rejections=rejections,
    index_step=lambda design: 1 << BurstPlan.of(design).timing.pointer_width,
)
