"""Made-up stimuli for any design: the hard cases, and ordinary traffic of any length."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.signals import gfsk, make_recording, tone, white_noise
from cfo_model.spec.design import Design
from cfo_vectors.stimulus import CHUNK, Stimulus

_CLOCKS = 120_000
"""About the most that the estimator should spend on the hard cases."""


def hard_cases(design: Design, seed: int = 0, *, margins: bool = True) -> Stimulus:
    """A short stimulus of bursts that are hard to read and of signals that are no bursts.

    It holds several streams, each ended by `tlast`, and exercises every bit of `tuser`.
    An estimator that takes very long over a frame gets only some of the cases.
    `margins` adds bursts that bring the low bits of wide sums out to the ports; a bench that
    sees the nodes does not need them.
    """
    maker = _Maker(design, seed)
    *cases, last = *_bursts(maker), *_no_bursts(maker), *_endings(maker)
    stride = min(1 + len(cases) * design.plan.estimator.schedule.interval // _CLOCKS, 8)
    marginal = list(_margins(maker)) if margins and stride == 1 else []
    stimulus = Stimulus.join([*cases[::stride], *marginal, last])
    return replace(stimulus, source="hard cases", seed=seed)


def traffic(design: Design, count: int, seed: int = 0) -> Iterator[Stimulus]:
    """One stream of `count` samples, in chunks: bursts of every level and SNR, and idle noise."""
    maker = _Maker(design, seed)

    def chunk() -> Stimulus:
        snr_db, level = maker.rng.uniform(0, 35), maker.rng.uniform(-60, -3)
        busy = maker.bursts(CHUNK // 16 // maker.period + 1, snr_db=snr_db, level=level)
        idle = maker.piece(white_noise(maker.rng, len(busy) // 4, level - snr_db))
        return replace(Stimulus.join([busy, idle]), source="traffic", seed=seed)

    return _stream(chunk, count)


def noise(design: Design, count: int, seed: int = 0) -> Iterator[Stimulus]:
    """The same of white noise alone, whose level steps between -70 dBFS and clipping."""
    maker = _Maker(design, seed)

    def chunk() -> Stimulus:
        values = white_noise(maker.rng, CHUNK // 4, maker.rng.uniform(-70, 0))
        return replace(maker.piece(values), source="white noise", seed=seed)

    return _stream(chunk, count)


def _stream(make: Callable[[], Stimulus], count: int) -> Iterator[Stimulus]:
    while count > 0:
        chunk = make()[:count]
        count -= len(chunk)
        yield chunk if count else _ended(chunk)


class _Maker:
    """Makes the pieces of a stimulus, in the sizes that suit one design."""

    def __init__(self, design: Design, seed: int) -> None:
        self.design, self.rng = design, np.random.default_rng(seed)
        plan = design.plan
        self.frame, self.range = plan.estimator.frame, plan.estimator.cfo_range
        self.gap = plan.framing.gap
        self.is_framed = design.framing.mode == "framed"
        self.period = max(plan.spacing, self.frame.extent)

    def piece(self, values: Complexes, markers: Any = None) -> Stimulus:
        """Samples with random user bits; one column serves for every antenna."""
        shape, width = (len(values), self.design.signal.antennas), self.design.hardware.user_width
        user = np.zeros(len(values), object if width > 32 else np.int64)
        for low in range(0, width, 32):
            user |= (
                self.rng.integers(1 << min(width - low, 32), size=len(user)).astype(user.dtype)
                << low
            )
        samples = np.broadcast_to(values, shape).astype(complex)
        return Stimulus.of(self.design, samples, markers, last=False, user=user)

    def bursts(self, count: int, **link: Any) -> Stimulus:
        stream = make_recording(self.design, self.rng, count, **link)
        return self.piece(stream.samples, stream.markers)

    def burst(self, gain: Any = 1, added: Any = 0, *, data: bool = True, **link: Any) -> Stimulus:
        """One burst, hardly longer than the least distance to the next, scaled and disturbed."""
        symbols = int(data and self.design.signal.fft_size <= 256)
        stream = make_recording(self.design, self.rng, 1, symbols=symbols, gap=0, **link)
        rest = 0 if self.is_framed else max(self.gap - len(stream.samples), 0)
        values = np.pad(stream.samples, [(0, rest), (0, 0)])
        gain = np.ravel(gain)[np.arange(len(values)) * np.size(gain) // len(values)]
        return self.piece(values * gain[:, None] + added, np.pad(stream.markers, (0, rest)))

    def instead(self, values: Complexes) -> Stimulus:
        """Another signal in the place of a burst, with a marker on it."""
        return self.piece(values, np.arange(len(values)) == max(-self.frame.offset, 0))


def _bursts(maker: _Maker) -> Iterator[Stimulus]:
    edge = 0.99 * maker.range
    at_once = maker.burst(snr_db=np.inf, cfo=edge)
    yield at_once if maker.is_framed else at_once[int(at_once.start.argmax()) :]
    yield maker.burst(added=0.2 - 0.3j, cfo=-edge, level=-24)  # On DC that is stronger than it.
    yield maker.burst(level=2, cfo=0.5 * min(maker.range, 1))  # Clipped, on a half subcarrier.
    yield maker.burst(level=-30, snr_db=30)  # Right after one that is 32 dB stronger.
    yield maker.burst(level=-60, snr_db=30)
    yield maker.burst(snr_db=3, channel="ra6")
    yield maker.burst(gain=[30, *[1] * 7], level=-36, snr_db=25)  # A step of the AGC.
    held = maker.burst(cfo=0.0, level=-9)
    third = len(held) // 3
    yield replace(held, hold=np.arange(len(held)) >= 2 * third)
    twice = maker.burst(snr_db=10)
    yield replace(
        twice, start=twice.start | np.roll(twice.start, third), hold=np.arange(len(twice)) < 9
    )


def _no_bursts(maker: _Maker) -> Iterator[Stimulus]:
    rng, length = maker.rng, maker.frame.length
    if not maker.is_framed:
        length = max(length + abs(maker.frame.offset), maker.gap)
    yield maker.burst(gain=[1, 0, 0, 0], snr_db=30)  # The first part of the training alone.
    yield maker.instead(np.zeros((length, 1), complex))
    yield maker.instead(np.full((length, 1), -1 - 1j))
    yield maker.instead(tone(length, rng.uniform(-0.5, 0.5), -3))
    yield maker.instead(np.where(np.arange(length)[:, None] & 4, 1 - 1j, -1 + 1j))
    yield maker.instead(white_noise(rng, length, 0))
    if maker.design.plan.detector:
        yield maker.instead(gfsk(rng, length, 0.1))


def _endings(maker: _Maker) -> Iterator[Stimulus]:
    def cut(burst: Stimulus, after: int) -> Stimulus:
        return _ended(burst[: (0 if maker.is_framed else int(burst.start.argmax())) + after])

    frame = maker.frame
    needed = frame.length if maker.is_framed else max(frame.extent, frame.offset + frame.length)
    yield cut(maker.burst(), needed)
    yield _ended(maker.piece(np.full((1, 1), 0.5j)))
    yield cut(maker.burst(level=-12), needed - 1)
    yield _ended(maker.burst(channel="kang4", snr_db=15))


def _margins(maker: _Maker) -> Iterator[Stimulus]:
    """Bursts of a few LSBs, and bursts near each threshold, where any bit can tip a decision."""
    design, rng = maker.design, maker.rng
    lsb, rounds = 20 * np.log10(design.sample.lsb), 4 if design.plan.detector else 1
    if design.plan.detector:
        yield maker.burst()[maker.frame.extent // 8 :]  # It began before the stream.
    burst = partial(maker.burst, data=False)
    for level in np.linspace(lsb - 2, lsb + 24, 5 * rounds):
        yield burst(level=level, snr_db=rng.uniform(0.5, 3.5))
    for level, share in zip(np.linspace(lsb + 6, 20, 6), [0, 0.25, 0.5, 1, -0.5, 0], strict=True):
        cfo = share * min(maker.range, 2)  # The angle lies on an axis or between two.
        yield burst(level=level, snr_db=40, cfo=cfo)
    for level in np.linspace(lsb + 20, -3, 2 * rounds):
        yield burst(level=level + 5, snr_db=rng.uniform(0.5, 3.5))
        yield burst(level=level + 2, snr_db=4, channel=str(rng.choice(["va", "yusu10"])))
        clean = burst(level=level)
        values, count = clean.samples.to_complex(design.sample), len(clean)
        ghost = tone(count, rng.choice([-3, -2, -1, 1, 2, 3]) / 16, rng.uniform(-3.5, -2.3))
        yield maker.piece(values * (1 + ghost), clean.start)  # A weaker copy at another offset.
        values[: count // 2] += white_noise(rng, count // 2, level)
        yield maker.piece(values, clean.start)  # Hard to detect, and then easy to confirm.


def _ended(stimulus: Stimulus) -> Stimulus:
    return replace(stimulus, last=np.arange(len(stimulus)) == len(stimulus) - 1)
