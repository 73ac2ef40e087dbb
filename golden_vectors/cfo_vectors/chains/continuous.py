"""Stimuli for a continuous core: a search, a lock, its loss and a new lock; and long traffic."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cfo_model.core import Core
from cfo_model.iq import IQ, Complexes
from cfo_model.signals import tone, white_noise
from cfo_model.signals.continuous import make_signal
from cfo_model.signals.streams import MAX_SAMPLES
from cfo_model.spec.chains.continuous import BRIEF_PERIOD, ContinuousPlan
from cfo_model.spec.design import Design
from cfo_vectors.chains import Cases
from cfo_vectors.lock_margins import lock_margins
from cfo_vectors.lock_streams import lock_streams
from cfo_vectors.maker import ended, user_bits
from cfo_vectors.stimulus import CHUNK, Stimulus

_MOST_PERIODS = 48
"""A case ends here if what it waits for does not come."""


class _Script:
    """Builds a stimulus while the model runs, so that each case lasts just as long as it needs."""

    def __init__(self, design: Design, seed: int) -> None:
        self.design, self.rng = design, np.random.default_rng(seed)
        self.plan, self.pieces = ContinuousPlan.of(design), list[Stimulus]()
        self._core = Core(design, correct=False)

    def signal(self, periods: int = _MOST_PERIODS, **link: Any) -> Complexes:
        samples = min(periods * self.plan.period, MAX_SAMPLES // 4)
        seconds = samples / self.design.signal.sample_rate
        return make_signal(self.design, self.rng, seconds, **link).samples

    def piece(self, values: Complexes) -> Stimulus:
        samples = IQ.quantize(values, self.design.sample)
        user = user_bits(self.rng, len(values), self.design.hardware.user_width)
        return Stimulus.of(self.design, samples, last=False, user=user)

    def play(
        self, name: str, values: Complexes, until: Callable[[int, int], bool] | None = None
    ) -> int:
        """Add samples until the counts of results since any loss, and of losses, are enough."""
        step, results, losses = self.plan.period // 4 + 1, 0, 0
        for first in range(0, len(values), step):
            self.pieces.append(self.piece(values[first : first + step]).named(name))
            output = self._core.push(self.pieces[-1].samples)
            losses += len(output.losses)
            results = 0 if output.losses else results + len(output.bursts)
            if until and until(results, losses):
                return first + step
        return len(values)

    def end(self) -> None:
        self.pieces[-1] = ended(self.pieces[-1])
        self._core.finish()


def hard_cases(design: Design, seed: int, margins: bool) -> Stimulus:
    """Both ends of the range, a weak and a clipped signal, and signals that must not lock.

    With `margins`, a design with a short period also gets dropped samples, silence, multipath,
    pairs of streams on both sides of a decision, and many short streams.
    """
    script = _Script(design, seed)
    rng, period, baseband = script.rng, script.plan.period, script.plan.synchronizer
    edge, has_all = 0.95 * baseband.cfo_range, margins and script.plan.is_brief
    spare = int(margins or not script.plan.is_brief)  # Without, it is as short as it can be.
    modes = [layout.name for layout in baseband.layouts]
    drift = 0.002 * design.subcarrier_spacing * design.signal.sample_rate / period
    ppm = 0.4 * baseband.clock_ppm(baseband.max_drift)

    def relocked(results: int, losses: int) -> bool:
        return losses > 0 and results >= 2 + spare

    weak = script.signal(cfo=edge, duplex=modes[0], level=-36, drift=drift, clock_ppm=min(ppm, 99))
    played = script.play(
        "weak, on DC, at the top of the range",
        weak + 0.03 - 0.02j,
        lambda results, _: results >= 3 + spare,
    )
    if has_all:
        script.play("samples dropped", weak[played + period // 3 :], relocked)
    clipped = script.signal(cfo=-edge, duplex=modes[-1], level=-2, clock_ppm=-min(ppm, 99))
    script.play("clipped, at the bottom of the range", clipped, relocked)
    if has_all:
        script.play(
            "silence", np.zeros((_MOST_PERIODS * period, 1), complex), lambda _, losses: losses > 0
        )
        noisy = script.signal(snr_db=9, channel="ra6", cfo=0.5 * min(edge, 1))
        script.play("9 dB SNR in multipath", noisy, lambda results, _: results >= 6)
    script.end()

    script.play("a stream of one sample", np.full((1, 1), 0.5j))
    script.end()
    length = min(period // (3 - 2 * spare), BRIEF_PERIOD * script.plan.factor)
    square = np.where(np.arange(length)[:, None] // (length // 3) % 2, 1 - 1j, -1 + 1j)
    script.play("a full-scale square wave", square)
    script.play("a tone", tone(length, rng.uniform(-0.2, 0.2) / script.plan.factor, -3))
    script.play("full-scale noise", white_noise(rng, length, 0))
    script.end()
    streams = [*lock_streams(design, rng), *lock_margins(design, rng)] if has_all else []
    return replace(Stimulus.join([*script.pieces, *streams]), source="hard cases", seed=seed)


def traffic(design: Design, count: int, seed: int) -> Iterator[Stimulus]:
    """Cells of every level, SNR, offset and clock error, one after another."""
    script = _Script(design, seed)
    rng = script.rng
    while count > 0:
        periods = min(int(rng.integers(12, 40)), count // script.plan.period + 1)
        link = {"snr_db": (-3, 30), "level": (-50, -3), "clock_ppm": (-50, 50)}
        values = script.signal(periods, **{k: rng.uniform(*span) for k, span in link.items()})
        for first in range(0, min(len(values), count), CHUNK):
            chunk = script.piece(values[first : first + min(CHUNK, count)])
            count -= len(chunk)
            yield replace(chunk if count else ended(chunk), source="traffic", seed=seed)


def reset_point(design: Design, rng: np.random.Generator, words: dict[str, list[int]]) -> int:
    """Within a period after the first result, where the core is locked and marks symbols."""
    plan = ContinuousPlan.of(design)
    first = words["results"][0] % (1 << 31) if words["results"] else 0
    return min(first + int(rng.integers(plan.period, 2 * plan.period)), len(words["input"]))


CASES = Cases(hard_cases=hard_cases, traffic=traffic, reset_point=reset_point)
