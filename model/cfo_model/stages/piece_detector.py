"""The detector for a preamble with no repeats: DC block, search for a piece of it, and peak."""

from collections import deque

import numpy as np

from cfo_model.blocks.dc_block import DcBlock
from cfo_model.blocks.symbol_search import search_blocks
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.stages.piece_detector import PieceDetectorPlan
from cfo_model.stages.candidates import Candidate, Scan
from cfo_model.trace import Trace

_BATCH_BLOCKS = 1024


class PieceScores:
    """The peak of each block, once the search has had the time for it."""

    def __init__(self, plan: PieceDetectorPlan, trace: Trace) -> None:
        self.plan, self._trace, self._dc_block = plan, trace, DcBlock(plan.dc_block, trace)
        self._held, self._first = IQ.zeros(0), 0

    def push(self, samples: IQ) -> tuple[Ints, Ints]:
        """For samples of shape (n, antennas): where the piece would begin, and the scores."""
        search, length = self.plan.search, self.plan.search.length
        held = IQ.concatenate([self._held, self._dc_block.push(samples[:, 0])])
        count = max((len(held) - search.latency) // length, 0)
        offsets = np.arange(-search.max_offset, search.max_offset + 1)
        scores, places = np.zeros((2, count), np.int64)
        for at in range(0, count, _BATCH_BLOCKS):
            firsts = length * np.arange(at, min(at + _BATCH_BLOCKS, count))
            windows = held[firsts[:, None] + np.arange(search.size)]
            best, _, delays = search_blocks(
                windows, 0 * offsets, offsets, search, self._trace.unrecorded()
            )
            scores[at:][: len(best)], places[at:][: len(best)] = best, self._first + firsts + delays
        self._trace.record(search.score, scores)
        self._held, self._first = held[count * length :], self._first + count * length
        return places, scores


class PieceDetector:
    """Declares a candidate once `spacing - 1` samples after a peak have brought no larger one."""

    def __init__(self, plan: PieceDetectorPlan, trace: Trace) -> None:
        self._plan, self._scores, self._seen = plan, PieceScores(plan, trace), 0
        self._peaks: deque[tuple[int, int]] = deque()
        self._best, self._due = 0, 0

    def push(self, samples: IQ, markers: Flags | None, hold: Flags | None) -> Scan:
        plan, found = self._plan, list[Candidate]()
        places, scores = self._scores.push(samples)
        strong = scores >= plan.threshold
        self._peaks += zip(
            (places[strong] + plan.lag).tolist(), scores[strong].tolist(), strict=True
        )
        self._seen += len(samples)
        while self._peaks and self._peaks[0][0] < self._seen:
            index, score = self._peaks.popleft()
            found += self._settled(index)
            if score > self._best:
                self._best, self._due = score, index + plan.spacing - 1
        return Scan(found + self._settled(self._seen))

    def _settled(self, before: int) -> list[Candidate]:
        if not self._best or self._due >= before:
            return []
        self._best = 0
        return [Candidate(self._due)]
