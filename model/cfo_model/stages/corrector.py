"""The corrector: it delays the stream, and derotates it by each burst's offset."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from cfo_model.blocks.dc_canceller import DcCanceller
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

    A burst's window marks end where the next burst's correction begins.
    """

    def __init__(self, plan: CorrectorPlan, controls: Controls, trace: Trace) -> None:
        self._plan, self._controls, self._trace = plan, controls, trace
        self._nco = Nco(plan.nco, trace)
        self._nco.word = controls.manual_word or 0
        self._held = IQ.zeros(0, plan.mixer.lanes)
        self._sent = 0
        self._loads: deque[tuple[int, int, int]] = deque()
        self._origin: int | None = None
        """Where the marks of the burst in force count from."""
        self._canceller = plan.dc_canceller and DcCanceller(plan.dc_canceller, trace)

    def load(self, start: int, barrier: int, word: int) -> None:
        """Take a burst's word from its start on, or from its barrier if that is later."""
        origin = start - self._plan.marks.advance
        self._loads.append((max(origin, barrier), origin, word))

    def push(self, samples: IQ, limit: int) -> Corrected:
        """Hold `samples`, and give those before the index `limit`."""
        line, first = IQ.concatenate([self._held, samples]), self._sent
        count = min(max(limit - first, 0), len(line))
        self._held, self._sent = line[count:], first + count

        starts, windows, words = np.zeros(count, bool), np.zeros(count, bool), []
        marked = 0
        while self._loads and self._loads[0][0] < self._sent:
            position, origin, word = self._loads.popleft()
            self._mark(windows[marked : position - first], first + marked)
            starts[position - first], marked, self._origin = True, position - first, origin
            words.append(word)
        self._mark(windows[marked:], first + marked)

        if self._controls.manual_word is None:
            phase = self._nco.push(starts, np.array(words, np.int64))
        else:
            phase = self._nco.push(np.zeros(count, bool), np.zeros(0, np.int64))
        if self._controls.bypass:
            phase = np.zeros_like(phase)
        released = line[:count]
        if self._canceller:
            released = self._canceller.push(released, bypass=self._controls.bypass)
        with self._trace.watch(count) as overflows:
            derotated = mix(released, phase, self._plan.mixer, self._trace)
        derotated = derotated.map(lambda part: part << self._plan.padding)
        return Corrected(derotated, starts, windows, overflows)

    def _mark(self, flags: Flags, first: int) -> None:
        """Set the window marks of the burst in force, in flags that begin at the sample `first`."""
        if self._origin is None:
            return
        marks, since = self._plan.marks, first - self._origin
        for place in (*marks.training, marks.data):
            if 0 <= place - since < len(flags):
                flags[place - since] = True
        if marks.period:
            ahead = marks.data - since
            flags[max(ahead, ahead % marks.period) :: marks.period] = True
