"""Pairs of short streams, an LSB or so apart, on which a continuous core locks differently.

A search shows at the ports only by its winner, and a score only by a few bits. In each pair a sum
that is off by a bit gives both streams the same result.
"""

from collections.abc import Iterator

import numpy as np

from cfo_model.core import run
from cfo_model.iq import Complexes
from cfo_model.signals import white_noise
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.kinds.continual_pilots import ContinualPilotsPlan
from cfo_model.spec.stages.tracker import MAX_CHECKS
from cfo_vectors.edges import Distance, Morph, edge, in_decision, in_quality
from cfo_vectors.maker import ended, user_bits
from cfo_vectors.stimulus import Stimulus

_LEVELS = -12, -33, -21, -45
"""In dBFS, one for each round."""
_MOST_PERIODS = 8
_LATE_PERIODS = MAX_CHECKS + 4
"""Enough for a lock on its last check."""
_CLOCKS = 4_000_000
"""The rounds stop when they have filled so many clocks."""
_LATE = "a late lock"


def lock_margins(design: Design, rng: np.random.Generator) -> list[Stimulus]:
    """Each stream ends soon after its first result. The first must follow a `tlast`."""
    streams: list[Stimulus] = []
    samples = _CLOCKS / ContinuousPlan.of(design).timing.clocks_per_sample
    for number, level in enumerate(_LEVELS, 1):
        for name, morph, distance in _morphs(design, rng, level):
            length = len(morph(0)) if name == _LATE else _until_locked(design, morph)
            user = user_bits(rng, length, design.hardware.user_width)
            like = Stimulus.of(design, morph(0)[:length], user=user)
            pair = edge(design, like, _cut(morph, length), distance)
            for side, stream in zip(("before", "after"), pair, strict=True):
                streams.append(ended(stream).named(f"{name}, {side} the edge, round {number}"))
            if sum(map(len, streams)) > samples:
                return streams
    return streams


def _morphs(
    design: Design, rng: np.random.Generator, level: float
) -> Iterator[tuple[str, Morph, Distance]]:
    plan = ContinuousPlan.of(design)
    symbol = design.signal.fft_size * plan.factor

    def signal(
        start: int, below: float = 0, periods: int = _MOST_PERIODS, cfo: float | str = "uniform"
    ) -> Complexes:
        """Its first sync symbol begins at `start`."""
        seconds = (periods + 2) * plan.period / design.signal.sample_rate
        sent = make_signal(design, rng, seconds, level=level - below, snr_db=30, cfo=cfo)
        first = (int(sent.starts[0]) - start) % plan.period
        return sent.samples[first : first + periods * plan.period]

    def place() -> int:
        return int(rng.integers(max(plan.period // 2 - 2 * symbol, 1))) + symbol // 2

    def mixed() -> Morph:
        first = place()
        one, other = signal(first), signal(first + int(rng.integers(1, symbol // 4 + 2)))
        return lambda t: (1 - t) * one + t * other

    def halves() -> Morph:
        """Each signal fills half of every period, and one fades into noise as the other rises."""
        one, other = signal(place()), signal(place() + plan.period // 2)
        is_first = (np.arange(len(one)) % plan.period < plan.period // 2)[:, None]
        noise = white_noise(rng, len(one), level - rng.uniform(5, 14))
        return lambda t: np.where(is_first, one + t * (noise - one), noise + t * (other - noise))

    def noisy(above: float) -> Morph:
        values = signal(place(), below=6)
        noise = white_noise(rng, len(values), level - 6 + above)
        return lambda t: values + t * noise

    def rivalled(periods: int) -> Morph:
        """A second signal fades, an integer number of subcarriers from the first."""
        first, cfo = place(), rng.uniform(-1, 1) * plan.synchronizer.cfo_range
        shifted = cfo - np.sign(cfo) * rng.integers(1, max(int(abs(cfo)), 1) + 1)
        one, other = (signal(first, 3, periods, each) for each in (cfo, shifted))
        return lambda t: one + (1 - t) * other

    yield "two signals in turn", halves(), in_decision
    yield "quality step", noisy(-9), in_quality
    yield "two more signals in turn", halves(), in_decision
    yield "noise", noisy(9), in_decision
    yield "two signals at once", mixed(), in_decision
    if isinstance(plan.synchronizer, ContinualPilotsPlan):  # Its second-best offset counts too.
        yield "a rival offset", rivalled(_MOST_PERIODS), in_decision
        yield "another rival offset", rivalled(_MOST_PERIODS), in_decision
        yield _LATE, rivalled(_LATE_PERIODS), in_decision


def _cut(morph: Morph, length: int) -> Morph:
    return lambda t: morph(t)[:length]


def _until_locked(design: Design, morph: Morph) -> int:
    """Enough samples for the first result, at each end of `morph` that gives one."""
    period, ends = ContinuousPlan.of(design).period, (morph(0), morph(1))
    firsts = [run(design, values, correct=False).bursts[:1] for values in ends]
    last = max((first[0].start for first in firsts if first), default=len(ends[0]))
    return min(last + period, len(ends[0]))
