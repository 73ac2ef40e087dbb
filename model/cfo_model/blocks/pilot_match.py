"""The integer offset, from pilots that every symbol repeats."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cfo_model.blocks.fft import fft
from cfo_model.blocks.magnitude import magnitude
from cfo_model.blocks.mixer import mix
from cfo_model.blocks.requantize import wrap
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.pilot_match import COSINES, PilotMatchPlan
from cfo_model.trace import Trace


@dataclass(frozen=True, kw_only=True)
class Pilots:
    """The best shift in subcarriers, its score, and the best score of any other shift."""

    shift: int
    score: Any
    second: Any

    @classmethod
    def best_of(cls, scores: np.ndarray) -> "Pilots":
        """The lowest shift wins a tie."""
        second, score = np.sort(np.append(scores, 0))[-2:].tolist()
        return cls(shift=int(scores.argmax()) - len(scores) // 2, score=score, second=second)


def pilot_match(samples: IQ, cfo_word: int, plan: PilotMatchPlan, trace: Trace) -> Pilots:
    """`samples` are one measurement, which opens with an FFT window."""
    points = plan.fft.size
    times = np.arange(plan.symbols)[:, None] * plan.length + np.arange(plan.size)
    phases = wrap(times * cfo_word, plan.mixer.phase)
    windows = mix(samples[times][..., None], phases, plan.mixer, trace)[..., 0]
    held = np.add.outer(np.resize(plan.dither, plan.symbols), np.arange(points) * plan.size)
    bins = fft(windows[np.arange(plan.symbols)[:, None], held // points], plan.fft, trace)
    steps, cosines = np.diff(_octants(bins), axis=0), np.array(COSINES)
    sums = IQ(cosines[steps & 7], cosines[steps - 2 & 7]).sum(0)[plan.fft.order]
    places = (np.add.outer(plan.shifts, group) % points for group in plan.groups)
    return Pilots.best_of(np.sum([magnitude(sums[place].sum(1)) for place in places], axis=0))


def _octants(values: IQ) -> Ints:
    """The phase in steps of 45°, rounded down."""
    left, below = values.re >> 63, values.im >> 63
    steep, odd = (values.re ^ left) < (values.im ^ below), (left ^ below) & 1
    return below & 4 | odd << 1 | steep ^ odd
