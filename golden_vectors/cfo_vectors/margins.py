"""Bursts on which one bit deep in the core decides what leaves it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.signals import tone, white_noise
from cfo_vectors.edges import edge, in_quality
from cfo_vectors.maker import Maker, ended
from cfo_vectors.stimulus import Stimulus

_ROUNDS = 6
_CLOCKS, _NODE_CLOCKS = 1_800_000, 150_000
"""The most that the estimator should spend on them, and if the bench logs every node."""
_LONGEST_INTERVAL = 30_000
"""An estimator that takes more clocks for a frame gets no cases that only test the control."""
_BURSTS, _SAMPLES = 185, (15_000, 60_000)
"""They may be as long as so many bursts, within these bounds."""
_FLAT_FRAMES, _FLAT_SAMPLES = 500, 32_000
"""The most frames with a flat spectrum, and the most samples in them."""
_FAINT_FRAMES, _FAINT_SAMPLES = 80, 10_000


def margin_cases(maker: Maker, *, pairs: bool = True) -> list[Stimulus]:
    """Rounds of every sort of burst, from weak to strong, as far as the clocks and samples go.

    The single bursts come first, with no `tlast` between them, so that the core's pointers wrap.
    """
    clocks, samples = _CLOCKS, np.clip(_BURSTS * maker.frame.extent, *_SAMPLES)
    if not pairs:
        clocks, samples = _NODE_CLOCKS, samples // 2
    singles: list[Stimulus] = []
    streams: list[Stimulus] = []
    for group in _groups(maker, pairs):
        clocks -= len(group) * maker.plan.estimator.schedule.interval
        samples -= sum(map(len, group))
        if maker.plan.estimator.piece:  # Its detector takes long over every sample, and the flush.
            taken = sum(len(case) + maker.plan.framing.flush * case.last.any() for case in group)
            clocks -= int(taken) * maker.plan.timing.input_interval
        if min(clocks, samples) < 0:
            break
        (streams if group[0].last.any() else singles).extend(group)
    return [ended(Stimulus.join(singles)), *streams] if singles else []


def flat_spectra(maker: Maker) -> list[Stimulus]:
    """For a search over an FFT's bins: impulses, so that the rounding alone picks the peak."""
    plan, rng, length = maker.plan, maker.rng, max(maker.frame.length, maker.gap)
    if plan.detector or not _has_fft(maker):
        return []
    width = plan.nodes.get("scaled", plan.input).format.width
    count = min(_FLAT_FRAMES, _FLAT_SAMPLES // length, _CLOCKS // plan.estimator.schedule.interval)
    frames, lsb = [], max(-6.02 * (width - 1), _lsb_level(maker))
    for _ in range(count):
        # Noise of about an LSB gives every multiplier work, and hardly disturbs the bins.
        values = white_noise(rng, length, lsb + rng.uniform(-12, 9))
        peak = complex(*rng.uniform(0.5, 1, 2) * rng.choice([-1, 1], 2))
        if rng.random() < 0.1:  # Few bits are set, so some sums tie and some quotients are exact.
            values, peak = 0 * values, complex(*rng.choice([-1, -0.5, 0, 0.5], 2))
        values[rng.integers(maker.frame.length)] = peak
        frames.append(maker.instead(values))
    return [ended(Stimulus.join(frames)).named("flat spectra")] if frames else []


def faint_noise(maker: Maker) -> list[Stimulus]:
    """For autocorrelations: noise of a few LSBs, so the sums' low bits decide."""
    plan, length = maker.plan, max(maker.frame.length, maker.gap)
    if plan.detector or _has_fft(maker):
        return []
    count = min(_FAINT_FRAMES, _FAINT_SAMPLES // length)
    levels = _lsb_level(maker) + maker.rng.uniform(-9, 15, count)
    frames = [maker.instead(white_noise(maker.rng, length, level)) for level in levels]
    return [ended(Stimulus.join(frames)).named("noise of a few LSBs")] if frames else []


def pointer_carries(maker: Maker) -> list[Stimulus]:
    """Frames that begin where a carry runs through the sample pointers."""
    if not _tests_control(maker):
        return []
    parts, sent = [], 0
    for bit in range(min(maker.plan.timing.pointer_width, 12)):
        burst = maker.burst(data=False, snr_db=30)
        first = int(burst.start.argmax()) + maker.frame.offset
        if (idle := (1 << bit) - sent - first) > 0:
            parts += [maker.piece(np.zeros((idle, 1), complex)), burst]
            sent += idle + len(burst)
    return [ended(Stimulus.join(parts)).named("frames at powers of two")] if parts else []


def idle_core(maker: Maker) -> list[Stimulus]:
    """Bursts so far apart that every queue empties between them, with no `tlast` to clear it."""
    if not _tests_control(maker):
        return []
    idle = maker.piece(np.zeros((maker.plan.timing.buffer_depth, 1), complex))
    first, second, third = (maker.burst(snr_db=30) for _ in range(3))
    return [ended(Stimulus.join([first, idle, second, idle, third])).named("after an idle time")]


def _groups(maker: Maker, pairs: bool) -> Iterator[list[Stimulus]]:
    # The order spreads the levels and angles even where only the first rounds fit.
    for number, share in enumerate(np.array([2, 5, 0, 3, 1, 4]) / (_ROUNDS - 1), 1):
        for name, single in _singles(maker, share):
            yield [single.named(f"{name}, round {number}")]
        for name, pair in _pairs(maker, share) if pairs else ():
            sides = zip(("before", "after"), pair, strict=True)
            yield [burst.named(f"{name}, {side} the edge, round {number}") for side, burst in sides]
        if maker.plan.detector and not share:
            yield [ended(maker.burst()[maker.frame.extent // 8 :]).named("began before the stream")]


def _singles(maker: Maker, share: float) -> Iterator[tuple[str, Stimulus]]:
    """Bursts that fill the lowest and the highest bits of the sums."""
    rng, lsb = maker.rng, _lsb_level(maker)
    for above in (-11, -2, 7, 16):
        weak = maker.burst(data=False, level=lsb + above + 8 * share, snr_db=rng.uniform(0.5, 3.5))
        yield f"noisy, {above + 8 * share:+.0f} dB from an LSB", weak

    cfo = (round(6 * share) / 4 - 0.5) * min(maker.range, 2)  # On an axis or between two.
    level = (1 - share) * (lsb + 6) + share * 20
    yield "angle on an axis", maker.burst(data=False, level=level, snr_db=40, cfo=cfo)

    channel, level = str(rng.choice(["va", "yusu10"])), (1 - share) * (lsb + 10)
    faded = maker.burst(data=False, level=level, snr_db=rng.uniform(2, 20), channel=channel)
    yield "long multipath", faded

    clean, values = _clean(maker, snr_db=60, cfo=0.0 if share < 0.5 else "uniform")
    limited = np.sign(values.real) + 1j * np.sign(values.imag)  # The most energy for its peak.
    limited = limited * rng.choice([0.7, 0.999]) / rng.choice([1, 1, 8])
    yield "hard-limited", maker.piece(limited, clean.start)

    gains, level = 10 ** rng.uniform(-1, 0.3, rng.integers(2, 6)), rng.uniform(lsb + 25, -8)
    offset = 10 ** (level / 20) * complex(*rng.normal(size=2))
    stepped = maker.burst(gains, offset * rng.integers(2), data=False, level=level, snr_db=30)
    yield "gain steps", stepped

    for step in (0, 1):  # Over the rounds, about one in each octave.
        level = np.interp(2 * (_ROUNDS - 1) * share + step, [0, 2 * _ROUNDS - 1], [lsb + 6, -18])
        clean, values = _clean(maker, level, snr_db=30)
        yield f"spikes at {level:.0f} dBFS", maker.piece(_spiked(maker, values), clean.start)


def _pairs(maker: Maker, share: float) -> Iterator[tuple[str, list[Stimulus]]]:
    """Each way to disturb a burst, taken to the edge at which the answer changes."""
    design, rng, lsb = maker.design, maker.rng, _lsb_level(maker)
    level = float(np.interp(share, [0, 0.6, 0.8, 1], [lsb + 19, -16, -4, 4]))  # Two rounds clip.

    def noisy(start: float, stop: float, above: float = 15) -> list[Stimulus]:
        clean, values = _clean(maker, level)
        noise, place = (
            white_noise(rng, len(clean), level + above),
            np.arange(len(clean)) / len(clean),
        )
        noise[(place < start) | (place >= stop)] = 0
        return edge(design, clean, lambda t: values + t * noise)

    def with_echo(delay: int, turns: float) -> list[Stimulus]:
        clean, values = _clean(maker, level + 6, snr_db=30)
        echo = np.roll(values, delay, axis=0) * tone(len(clean), turns, 0) * 1j
        return edge(design, clean, lambda t: (1 - t) * values + t * echo)

    def drifting(start: float) -> list[Stimulus]:
        clean, values = _clean(maker, level=level + 6, snr_db=rng.uniform(10, 30))
        since = np.arange(len(clean))[:, None] - clean.start.argmax() - start * maker.frame.extent
        turns = np.maximum(since, 0) * rng.choice([-4, 4]) / maker.frame.extent
        return edge(design, clean, lambda t: values * np.exp(2j * np.pi * t * turns))

    def jammed() -> list[Stimulus]:
        """Noise that repeats as the symbol does lowers the quality, and fails no other test."""
        clean, values = _clean(maker, level, cfo=0.0)
        noise = np.resize(white_noise(rng, design.signal.fft_size, level + 9), (len(clean), 1))
        noise[: len(clean) // 2] = 0
        return edge(design, clean, lambda t: values + t * noise)

    def fading() -> list[Stimulus]:
        clean, values = _clean(maker, level=lsb + 12, snr_db=rng.uniform(3, 30))
        return edge(design, clean, lambda t: t * values)

    def rated(*, spiked: bool) -> list[Stimulus]:
        clean, values = _clean(maker, level + 6, snr_db=rng.uniform(6, 30))
        values = _spiked(maker, values) if spiked else values
        noise = white_noise(rng, len(clean), level - 6)
        return edge(design, clean, lambda t: values + t * noise, in_quality)

    yield "a copy at another offset", with_echo(0, rng.choice([-3, -2, -1, 1, 2, 3]) / 16)
    yield "noise", noisy(0, 1)
    yield "fading", fading()
    if maker.plan.estimator.tests:
        yield "noise on the end", noisy(0.8, 1, 24)
    else:
        yield "late drift", drifting(rng.uniform(0.3, 0.6))
    yield "noise on the second half", noisy(0.5, 1)
    yield "noise on the first half", noisy(0, 0.5)
    yield ("periodic noise", jammed()) if maker.plan.min_quality else ("drift", drifting(0))
    yield "quality step", rated(spiked=False)
    yield "echo", with_echo(int(rng.integers(1, 6)), 0)
    yield "quality step with spikes", rated(spiked=True)


def _clean(maker: Maker, level: float = -15, **link: Any) -> tuple[Stimulus, Complexes]:
    """A burst and its values, which are not yet clipped."""
    burst = maker.burst(data=False, level=min(level, -15), **link)
    return burst, burst.samples.to_complex(maker.design.sample) * 10 ** (max(level + 15, 0) / 20)


def _spiked(maker: Maker, values: Complexes) -> Complexes:
    """A few large samples set a frame's scale, and leave the others only its low bits."""
    gains = np.ones((len(values), 1))
    gains[maker.rng.integers(len(values), size=4)] = maker.rng.uniform(3, 10)
    return values * gains


def _tests_control(maker: Maker) -> bool:
    return not maker.is_framed and maker.plan.estimator.schedule.interval <= _LONGEST_INTERVAL


def _has_fft(maker: Maker) -> bool:
    return any("fft" in path.split(".") for path in maker.plan.nodes)


def _lsb_level(maker: Maker) -> float:
    return float(20 * np.log10(maker.design.sample.lsb))
