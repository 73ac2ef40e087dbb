"""The matcher: it confirms and measures a sync symbol in a snapshot of samples.

Every step is a sum of products a·conj(b), since the hardware has one complex multiplier.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from cfo_model.blocks.normalize import headroom
from cfo_model.blocks.requantize import drop_bits
from cfo_model.blocks.share import share
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.blocks.symbol_match import (
    CODE_GUARD,
    ENERGY_FLOOR,
    PATHS,
    PHASE_BITS,
    SymbolMatchPlan,
    log2_ceil,
)
from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_model.spec.nodes import Rom
from cfo_model.trace import Trace

_TAPS = 2 * PATHS + 1


@dataclass(frozen=True, kw_only=True)
class Hypothesis:
    """Which signal is expected, and how far from the snapshot's nominal place."""

    sequence: int
    cfo_word: Any
    delay: int = 0
    layout: int = 0
    group: int = 0
    position: int = 0


@dataclass(frozen=True, kw_only=True)
class Match:
    """How well a hypothesis fits, and how far it is off."""

    score: Any
    timing: int
    """Samples from the hypothesis's delay to the strongest path."""
    halves: Any
    """Second halves times conjugate first halves: the angle is that of the offset's error."""
    pair: Any
    """The later symbol times the conjugate earlier one: the angle is that of the whole offset."""


class Selector(ABC):
    """Chooses among hypotheses by their scores. Of equals, the first wins."""

    def __init__(self, plan: SymbolMatchPlan) -> None:
        self._plan = plan
        self.faded = True
        """Whether every sync symbol tested so far scored below `plan.faded`."""

    def identify(self, peak: Hypothesis, cell: int | None, strong: bool) -> Hypothesis | None:
        """The best-scoring of a peak's alternatives, layouts and codes, if any can be tested.

        The code of a `strong` peak must be clearly there.
        """
        plan, groups = self._plan, self._groups(cell)
        guesses = [
            Hypothesis(sequence=other.sequence, cfo_word=word, delay=other.delay)
            for other in plan.alternatives[peak.sequence]
            if abs(word := peak.cfo_word + other.cfo_word) <= plan.max_word
            and groups[other.sequence].any()
        ]
        found = [each for guess in guesses[: plan.tests] for each in self._scores(guess, groups)]
        score, best = max(found, key=itemgetter(0), default=(0, None))
        return best if score > plan.clear or not strong else None

    def rival(self, guess: Hypothesis) -> tuple[int, Hypothesis | None]:
        """The score of the best other cell at this time and offset, and that cell, if any."""
        groups = self._groups(None)
        groups[guess.sequence, guess.group] = False
        found = [
            each
            for sequence in range(len(groups))
            for each in self._scores(Hypothesis(sequence=sequence, cfo_word=guess.cfo_word), groups)
            if each[0] > self._plan.clear
        ]
        return max(found, key=itemgetter(0), default=(0, None))

    def _groups(self, cell: int | None) -> Flags:
        """Which groups of each sequence may be chosen."""
        sequences, codes = len(self._plan.alternatives), self._plan.codes
        cells = np.arange(sequences * (codes.chips.shape[1] if codes else 1)).reshape(-1, sequences)
        return np.full(cells.T.shape, True) if cell is None else np.asarray(cell == cells.T)

    def _scores(self, guess: Hypothesis, groups: Flags) -> list[tuple[int, Hypothesis]]:
        """The best code for each layout."""
        codes, allowed = self._plan.codes, np.flatnonzero(groups[guess.sequence])
        first, paths, score = self._sync_symbol(guess)
        self.faded &= bool(score < self._plan.faded)
        if not codes:
            return [(score, guess)]
        if score < self._plan.present:
            return []
        chips, scores = codes.chips[guess.sequence, allowed], []
        for layout, distance in enumerate(codes.distances):
            score, code = self._best_code(guess, first + distance, paths, np.concatenate(chips))
            group, position = int(allowed[code // chips.shape[1]]), code % chips.shape[1]
            scores.append((score, replace(guess, layout=layout, group=group, position=position)))
        return scores

    @abstractmethod
    def _sync_symbol(self, guess: Hypothesis) -> tuple[int, Any, Any]:
        """The first of the delays round the strongest, their correlations, and its score."""

    @abstractmethod
    def _best_code(self, guess: Hypothesis, start: int, paths: Any, chips: Ints) -> tuple[Any, int]:
        """The best score, and its row of `chips`, for the secondary symbol from `start` on."""


class Matcher(Selector):
    """The arithmetic on one snapshot."""

    def __init__(self, snapshot: IQ, plan: SymbolMatchPlan, trace: Trace) -> None:
        super().__init__(plan)
        shift, drop = headroom(snapshot, plan.source), plan.source.width - plan.word.width
        self._samples, self._trace = snapshot.map(lambda part: part << shift >> drop), trace
        self._replica, cosines = IQ.zeros(0), self._word(plan.cosines, slice(None)).re
        self._cycle = cosines, np.roll(cosines, len(cosines) // 4)

    def measure(self, guess: Hypothesis) -> Match:
        """Score one hypothesis, and measure timing and frequency on its symbols."""
        plan, codes = self._plan, self._plan.codes
        first, paths, score = self._sync_symbol(guess)
        halves, strongest, pair = self._halves(first), PATHS, IQ.zeros()
        if codes:
            chips = codes.chips[guess.sequence, guess.group, guess.position]
            start = first + codes.distances[guess.layout]
            score, _ = self._best_code(guess, start, paths, chips[None])
            tones = self._phasors(~np.outer(self._carriers(guess), np.arange(plan.size))).conj()
            sums = tones.map(lambda part: chips @ part << plan.word.fraction - 1)
            self._replica = self._store("code_replica", sums)
            code_paths = self._store("code_profile", self._correlate(start, _TAPS, self._replica))
            strongest = int(code_paths.power().argmax())
            pair = self._product(*((code_paths, paths) if start > first else (paths, code_paths)))
            halves = [IQ.concatenate(two) for two in zip(halves, self._halves(start), strict=True)]
        timing = first + strongest - plan.before - guess.delay
        return Match(score=score, timing=timing, halves=self._product(*halves[::-1]), pair=pair)

    def _sync_symbol(self, guess: Hypothesis) -> tuple[int, IQ, int]:
        plan, n = self._plan, np.arange(self._plan.size)
        symbol = self._word(plan.replicas, guess.sequence * plan.size + n)
        self._replica = self._store("replica", symbol * self._phasors(~(guess.cfo_word * n)).conj())
        first = plan.before + guess.delay - plan.window - PATHS
        profile = self._store("profile", self._correlate(first, plan.delays, self._replica))
        power = profile[PATHS:-PATHS].power()
        best = int(power.argmax())
        samples = self._samples[first + best + PATHS :][: plan.size]
        score = _score(power[best], samples, ENERGY_FLOOR)
        return first + best, profile[best : best + _TAPS], score

    def _best_code(self, guess: Hypothesis, start: int, paths: IQ, chips: Ints) -> tuple[int, int]:
        plan, used = self._plan, np.abs(chips[0])
        phasors = self._phasors(np.outer(self._carriers(guess), np.arange(plan.size)))
        channel = _dot(phasors[:, :_TAPS], paths).conj().map(lambda part: part * used)
        bins = _dot(phasors, self._samples[start:][: plan.size]).conj()
        channel, bins = self._store("channel", channel), self._store("bins", bins)
        weighted = self._store("weighted", bins * channel.conj())
        shift = log2_ceil(plan.carriers) - CODE_GUARD
        power = weighted.map(lambda part: chips @ part >> shift).power() >> 2 * CODE_GUARD
        return _score(power.max(), weighted, 1), int(power.argmax())

    def _halves(self, first: int) -> list[IQ]:
        half = self._plan.size // 2
        sums = (self._correlate(first + n, _TAPS, self._replica[n : n + half]) for n in (0, half))
        return [self._store("halves", each) for each in sums]

    def _correlate(self, start: int, delays: int, replica: IQ) -> IQ:
        span = self._samples[start:][: delays + len(replica) - 1]
        # Doubles hold these sums exactly, since none has more than 47 bits.
        sums = np.correlate(span.re + 1j * span.im, replica.re + 1j * replica.im)
        return IQ(sums.real.astype(np.int64), sums.imag.astype(np.int64))

    def _carriers(self, guess: Hypothesis) -> Ints:
        """The frequency of each of the secondary symbol's subcarriers."""
        plan = self._plan
        assert plan.codes
        nominal = (plan.codes.lowest + np.arange(plan.carriers)) * plan.spacing
        return np.asarray(guess.cfo_word + nominal)

    def _phasors(self, phases: Ints) -> IQ:
        """exp(j·2π·phase) / 2. To negate a phase, the hardware inverts its bits."""
        plan, size = self._plan, 1 << PHASE_BITS
        index = phases >> plan.cfo_word.fraction - PHASE_BITS
        return IQ(*(part.take(index & size - 1) for part in self._cycle))

    def _word(self, rom: Rom, index: Any) -> IQ:
        shift = rom.node.format.fraction - self._plan.word.fraction
        return IQ(rom.re[index], rom.im[index]).map(lambda part: drop_bits(part, shift, "floor"))

    def _store(self, name: str, sums: IQ) -> IQ:
        result, word = self._plan.results[name], self._plan.word
        clipped = sums.map(lambda x: np.minimum(np.maximum(x >> result.shift, word.min), word.max))
        self._trace.record(result.node, clipped)
        return clipped

    def _product(self, a: IQ, b: IQ) -> IQ:
        return _dot(a, b).map(lambda part: part >> self._plan.product_shift)


def _score(power: int, words: IQ, floor: int) -> int:
    return int(share(power, words.power().sum() >> log2_ceil(len(words)) | floor, SCORE))


def _dot(a: IQ, b: IQ) -> IQ:
    """Σ a·conj(b) along a's last axis."""
    return IQ(a.re @ b.re + a.im @ b.im, a.im @ b.re - a.re @ b.im)
