"""The corrector: it delays the stream, and derotates it by each burst's offset."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from cfo_model.blocks.mixer import mix
from cfo_model.blocks.nco import Nco
from cfo_model.iq import IQ, Flags
from cfo_model.spec.stages.corrector import CorrectorPlan
from cfo_model.trace import Trace


@dataclass(frozen=True)
class Controls:
    """What the AXI4-Lite registers can set. In the model they hold for a whole stream."""

    min_quality: int | None = None
    """In 256ths; None keeps the design's."""
    bypass: bool = False
    """Pass the samples through unchanged."""
    manual_word: int | None = None
    """Correct the whole stream by this word, whatever the bursts say."""


@dataclass(frozen=True, eq=False)
class Corrected:
    """Output samples, and their three flags."""

    samples: IQ
    start_marks: Flags
    window_marks: Flags
    overflow_marks: Flags


class Corrector:
    """Passes samples through until the first burst. Each burst zeroes the phase and sets the word.

    The window mark of a burst is lost if the next burst's correction begins first.
    """

    def __init__(self, plan: CorrectorPlan, controls: Controls, trace: Trace) -> None:
        self._plan, self._controls, self._trace = plan, controls, trace
        self._nco = Nco(plan.nco, trace)
        self._nco.word = controls.manual_word or 0
        self._held = IQ.zeros(0, plan.mixer.lanes)
        self._sent = 0
        self._loads: deque[tuple[int, int, int]] = deque()
        self._window = -1

    def load(self, start: int, barrier: int, word: int) -> None:
        """Take a burst's word from its start on, or from its barrier if that is later."""
        self._loads.append((max(start, barrier), start + self._plan.window, word))

    def push(self, samples: IQ, limit: int) -> Corrected:
        """Hold `samples`, and give those before the index `limit`."""
        line, first = IQ.concatenate([self._held, samples]), self._sent
        count = min(max(limit - first, 0), len(line))
        self._held, self._sent = line[count:], first + count

        starts, windows, words = np.zeros(count, bool), np.zeros(count, bool), []
        while self._loads and self._loads[0][0] < self._sent:
            position, window, word = self._loads.popleft()
            if first <= self._window < position:
                windows[self._window - first] = True
            starts[position - first], self._window = True, window if window >= position else -1
            words.append(word)
        if first <= self._window < self._sent:
            windows[self._window - first] = True

        if self._controls.manual_word is None:
            phase = self._nco.push(starts, np.array(words, np.int64))
        else:
            phase = self._nco.push(np.zeros(count, bool), np.zeros(0, np.int64))
        if self._controls.bypass:
            phase = np.zeros_like(phase)
        with self._trace.watch(count) as overflows:
            derotated = mix(line[:count], phase, self._plan.mixer, self._trace)
        derotated = derotated.map(lambda part: part << self._plan.padding)
        return Corrected(derotated, starts, windows, overflows)
