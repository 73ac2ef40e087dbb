"""Many short streams for a continuous core, which reach the states that one clean lock does not."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count, islice

import numpy as np

from cfo_model.iq import IQ, Complexes
from cfo_model.signals import white_noise
from cfo_model.signals.channels import phasors
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.front_end import MAX_CLOCK_PPM
from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan
from cfo_vectors.maker import ended, user_bits
from cfo_vectors.search_ties import search_ties
from cfo_vectors.stimulus import Stimulus

_SAMPLES, _CLOCKS = 470_000, 5_600_000
"""The streams end when they have filled either."""
_MOST_TIES = 24
_OUTAGE_EVERY = 9
"""Periods, in a disturbed lock."""


def lock_streams(design: Design, rng: np.random.Generator) -> list[Stimulus]:
    """Each stream ends with `tlast`. The first must follow one."""
    samples = min(_SAMPLES, _CLOCKS // ContinuousPlan.of(design).timing.clocks_per_sample)

    def filled(name: str, group: Iterable[Complexes], left: float) -> Iterator[Stimulus]:
        for number, values in enumerate(group, 1):
            user = user_bits(rng, len(values), design.hardware.user_width)
            stream = Stimulus.of(design, IQ.quantize(values, design.sample), user=user)
            yield ended(stream).named(f"{name}, stream {number}")
            if (left := left - len(values)) <= 0:
                return

    ties = islice(search_ties(design, rng), _MOST_TIES)
    streams = list(filled("a tie in the search", ties, samples / 3))
    groups = {
        "a first lock": partial(_drawn, periods=(4, 7), level=(-80, 0), snr_db=(5, 30)),
        "a few LSBs": partial(_drawn, periods=(8, 16), level=(-92, -60), snr_db=(10, 30)),
        "near the threshold": partial(_drawn, periods=(10, 30), level=(-40, -10), snr_db=(-6, 5)),
        "a disturbed lock that runs early": partial(_disturbed, early=True),
        "a disturbed lock that runs late": partial(_disturbed, early=False),
        "a reference that fades among the data": partial(_fading),
    }
    each = (samples - sum(map(len, streams))) / len(groups)
    for name, make in groups.items():
        streams += filled(name, (make(design, rng) for _ in count()), each)
    return streams


def _drawn(
    design: Design,
    rng: np.random.Generator,
    periods: tuple[int, int],
    level: tuple[float, float],
    snr_db: tuple[float, float],
) -> Complexes:
    """With a length, level and SNR from these ranges, and any offset and clock error."""
    plan = ContinuousPlan.of(design)
    ppm = min(plan.synchronizer.clock_ppm(plan.synchronizer.max_drift), MAX_CLOCK_PPM)
    return make_signal(
        design,
        rng,
        rng.uniform(*periods) * plan.period / design.signal.sample_rate,
        level=rng.uniform(*level),
        snr_db=rng.uniform(*snr_db),
        clock_ppm=rng.uniform(-ppm, ppm),
        channel=str(rng.choice(["awgn", "ra6"])),
    ).samples


def _fading(design: Design, rng: np.random.Generator) -> Complexes:
    """After the lock only the pilots, or the sync symbol, fade.

    The data still sets the core's gain, so its products are small and their low bits count.
    """
    plan = ContinuousPlan.of(design)
    baseband, size = plan.synchronizer, plan.fft_size
    seconds, level = 28 * plan.period / design.signal.sample_rate, rng.uniform(-25, -12)
    sent = make_signal(design, rng, seconds, cfo=0, level=level, snr_db=50, channel="awgn")
    center, prefix = (
        design.estimator.center / design.signal.sample_rate,
        baseband.prefix * plan.factor,
    )
    values = sent.samples[:, 0] * phasors(np.array(-center), len(sent.samples))
    for start in map(int, sent.starts):
        if prefix <= start <= len(values) - size:
            symbol = values[start : start + size]
            gain = 10 ** (np.interp(start / plan.period, (4, 7, 28), (0, -22, -38)) / 20)
            if isinstance(baseband, ContinualPilotsPlan):
                bins = np.fft.fft(symbol)
                bins[list(baseband.pilots.pilots)] *= gain
                symbol[:] = np.fft.ifft(bins)
                values[start - prefix : start] = symbol[-prefix:]
            else:
                symbol *= gain
    offset = rng.uniform(-0.9, 0.9) * baseband.cfo_range / size
    return (values * phasors(np.array(center + offset), len(values)))[:, None]


def _disturbed(design: Design, rng: np.random.Generator, early: bool) -> Complexes:
    """The offset wanders, and some periods slip, change gain, are noisy or have no signal.

    The slips go one way, which takes the tracker's clock error to its limit.
    """
    plan = ContinuousPlan.of(design)
    values = _drawn(design, rng, (30, 40), (-40, -15), (10, 30))
    level = 10 * np.log10(np.mean(np.abs(values) ** 2))
    walk = np.cumsum(rng.normal(size=len(values))) / np.sqrt(plan.period)
    turns = np.cumsum(walk) * rng.uniform(0, 0.03) / plan.fft_size
    values = values * np.exp(2j * np.pi * turns)[:, None]
    parts, gain, is_out = [], 1.0, False
    for number, part in enumerate(np.array_split(values, len(values) // plan.period), 1):
        event, slip = rng.random(), int(rng.integers(1, 3 * plan.factor + 1))
        if is_out := number % _OUTAGE_EVERY == 0 or (is_out and rng.random() < 0.3):
            part = white_noise(rng, len(part), level)
        elif event < 0.4:
            part = part[slip:] if early else np.concatenate([part[:slip], part])
        elif event < 0.5:
            part = part + white_noise(rng, len(part), level + rng.uniform(-5, 10))
        elif event < 0.6:
            gain = 10 ** rng.uniform(-1, 0.5)
        parts.append(gain * part)
    return np.concatenate(parts)
