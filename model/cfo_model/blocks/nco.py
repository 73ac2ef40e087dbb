"""The oscillator's phase accumulator. It is exact, so it never drifts."""

import numpy as np

from cfo_model.blocks.requantize import wrap
from cfo_model.iq import Flags, Ints
from cfo_model.spec.blocks.nco import NcoPlan
from cfo_model.trace import Trace


def ramp(words: Ints, count: int, plan: NcoPlan, trace: Trace) -> Ints:
    """The phases of `count` samples after each word is loaded, on a new last axis."""
    return trace.cast(plan.phase, wrap(words[..., None] * np.arange(count), plan.phase.format))


class Nco:
    """The phase of a stream, carried from chunk to chunk. It is zero until the first load."""

    def __init__(self, plan: NcoPlan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self.word = 0
        self.phase = 0
        """That of the next sample, unless it loads."""

    def push(self, load: Flags, words: Ints) -> Ints:
        """The phase of each sample. One that loads has phase zero and takes the next word."""
        format = self._plan.phase.format
        starts = np.concatenate([[0], np.flatnonzero(load), [len(load) + 1]])
        steps = np.concatenate([[self.word], words]).astype(np.int64)
        lengths = np.diff(starts)
        phases = (np.arange(len(load) + 1) - starts[:-1].repeat(lengths)) * steps.repeat(lengths)
        phases[: lengths[0]] += self.phase
        phases = wrap(phases, format)
        self.word, self.phase = int(steps[-1]), int(phases[-1])
        return self._trace.cast(self._plan.phase, phases[:-1])
