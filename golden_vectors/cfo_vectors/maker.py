"""The pieces that made-up stimuli are built from."""

from dataclasses import replace
from typing import Any

import numpy as np

from cfo_model.iq import IQ, Complexes
from cfo_model.signals import make_recording
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_vectors.stimulus import Stimulus


class Maker:
    """Makes the pieces of a stimulus, in the sizes that suit one design."""

    def __init__(self, design: Design, seed: int) -> None:
        self.design, self.rng = design, np.random.default_rng(seed)
        self.plan = plan = BurstPlan.of(design)
        self.frame, self.range = plan.estimator.frame, plan.estimator.cfo_range
        self.gap = plan.framing.gap
        self.is_framed = design.framing.mode == "framed"
        self.period = max(plan.spacing, self.frame.extent)

    def piece(self, values: Complexes, markers: Any = None) -> Stimulus:
        """Samples with random user bits; one column serves for every antenna."""
        shape = len(values), self.design.signal.antennas
        user = user_bits(self.rng, len(values), self.design.hardware.user_width)
        samples = IQ.quantize(np.broadcast_to(values, shape).astype(complex), self.design.sample)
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


def user_bits(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    """Random words of any width."""
    user = np.zeros(count, object if width > 32 else np.int64)
    for low in range(0, width, 32):
        user |= rng.integers(1 << min(width - low, 32), size=count).astype(user.dtype) << low
    return user


def ended(stimulus: Stimulus) -> Stimulus:
    """With `tlast` on its last sample alone."""
    return replace(stimulus, last=np.arange(len(stimulus)) == len(stimulus) - 1)
