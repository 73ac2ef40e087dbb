"""`sync-symbol` in floating point.

It shares the model's schedule and lock decisions, and none of its arithmetic or ROMs. Scores,
times and offsets keep the model's units, unrounded.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import lfilter

from cfo_model.blocks.symbol_match import Hypothesis, Match, Selector
from cfo_model.blocks.symbol_search import Peak, SymbolSearch
from cfo_model.estimators import sync_symbol
from cfo_model.iq import Complexes, Ints
from cfo_model.reference.tracker import Tracker
from cfo_model.spec.blocks.prefix_sum import LEAK_BITS, PrefixSumPlan
from cfo_model.spec.blocks.symbol_match import PATHS, log2_ceil
from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_model.spec.kinds.sync_symbol import SyncSymbolPlan
from cfo_model.trace import Trace

_TINY = 1e-30


class Synchronizer(sync_symbol.Synchronizer):
    """Takes complex baseband samples."""

    _join = staticmethod(np.concatenate)

    def __init__(self, plan: SyncSymbolPlan, cell: int | None = None) -> None:
        super().__init__(plan, Trace(), plan.cell if cell is None else cell)

    def _stages(self, sequence: int | None) -> tuple[Any, Any, Any]:
        prefix_sum = self.plan.prefix_sum and _PrefixSum(self.plan.prefix_sum)
        return _Search(self.plan, sequence), Tracker(self.plan.tracker), prefix_sum

    def _matcher(self, snapshot: Complexes) -> Any:
        return _Matcher(snapshot, self.plan)


class _Search(SymbolSearch):
    """The cross-ambiguity function, with one inverse FFT for each frequency."""

    _join = staticmethod(np.concatenate)

    def __init__(self, plan: SyncSymbolPlan, sequence: int | None) -> None:
        super().__init__(plan.search, Trace(), sequence)
        length = plan.search.length
        padded = np.pad(plan.signal.symbols, [(0, 0), (0, length)])
        self._pieces = padded[:, plan.piece_start :][:, :length]

    def _scan(self, samples: Any, sequences: Ints, offsets: Ints) -> Peak:
        plan, n = self.plan, np.arange(self.plan.length)
        spectra = fft.fft(sliding_window_view(samples, plan.size)[:: plan.length])
        first, count = plan.band
        noise = np.mean(np.abs(np.roll(spectra, -first, axis=1)[:, :count]) ** 2, axis=1) + _TINY
        peaks = []
        for sequence, offset in zip(sequences.tolist(), offsets.tolist(), strict=True):
            piece = self._pieces[sequence] * np.exp(2j * np.pi * offset * n / plan.size)
            replica = fft.fft(piece / np.linalg.norm(piece), plan.size)
            power = np.abs(fft.ifft(spectra * replica.conj())[:, : plan.length]) ** 2
            scores = power * (plan.size * plan.noise_score / SCORE.lsb / noise[:, None])
            peaks.append(Peak(scores.max(), int(scores.argmax()), sequence, offset))
        return max(peaks, key=lambda peak: peak.score)


class _Matcher(Selector):
    def __init__(self, snapshot: Complexes, plan: SyncSymbolPlan) -> None:
        super().__init__(plan.match)
        self._snapshot, self._symbols = snapshot, plan.signal.symbols

    def measure(self, guess: Hypothesis) -> Match:
        plan, codes, samples = self._plan, self._plan.codes, self._derotated(guess)
        first, paths, score = self._sync_symbol(guess)
        symbols, strongest, pair = [(first, self._symbols[guess.sequence])], PATHS, 0j
        if codes:
            chips = codes.chips[guess.sequence, guess.group, guess.position]
            distance = codes.distances[guess.layout]
            score = self._best_code(guess, first + distance, paths, chips[None])[0]
            tones = np.zeros(plan.size)
            tones[codes.lowest + np.arange(len(chips))] = chips
            symbols.append((first + distance, fft.ifft(tones) * plan.size / np.linalg.norm(chips)))
            code_paths = _paths(samples, *symbols[1])
            strongest = int(np.abs(code_paths).argmax())
            pair = np.vdot(paths, code_paths) * self._phasors(guess, distance)
            pair = pair if distance > 0 else np.conj(pair)
        half = plan.size // 2
        halves = sum(
            np.vdot(*(_paths(samples, start + n, symbol[n : n + half]) for n in (0, half)))
            for start, symbol in symbols
        )
        timing = first + strongest - plan.before - guess.delay
        return Match(score=score, timing=timing, halves=halves, pair=pair)

    def _sync_symbol(self, guess: Hypothesis) -> tuple[int, Any, Any]:
        plan, samples, symbol = self._plan, self._derotated(guess), self._symbols[guess.sequence]
        earliest = plan.before + guess.delay - plan.window
        power = np.abs(_paths(samples, earliest, symbol, 2 * plan.window + 1)) ** 2
        best = earliest + int(power.argmax())
        energy = np.sum(np.abs(samples[best:][: plan.size]) ** 2) + _TINY
        score = power.max() / (energy * plan.size) / SCORE.lsb
        return best - PATHS, _paths(samples, best - PATHS, symbol), score

    def _best_code(self, guess: Hypothesis, start: int, paths: Any, chips: Ints) -> tuple[Any, int]:
        plan = self._plan
        assert plan.codes
        carriers = plan.codes.lowest + np.arange(plan.carriers)
        bins = fft.fft(self._derotated(guess)[start:][: plan.size])[carriers]
        weighted = bins * fft.fft(paths, plan.size)[carriers].conj() * np.abs(chips[0])
        power = np.abs(chips @ weighted) ** 2
        energy = np.sum(np.abs(weighted) ** 2) * (1 << log2_ceil(plan.carriers)) + _TINY
        return power.max() / energy / SCORE.lsb, int(power.argmax())

    def _derotated(self, guess: Hypothesis) -> Complexes:
        return np.asarray(self._snapshot * self._phasors(guess, -np.arange(len(self._snapshot))))

    def _phasors(self, guess: Hypothesis, n: Any) -> Any:
        return np.exp(2j * np.pi * guess.cfo_word * self._plan.cfo_word.lsb * n)


def _paths(samples: Complexes, first: int, symbol: Complexes, count: int = 2 * PATHS + 1) -> Any:
    return np.correlate(samples[first:][: len(symbol) + count - 1], symbol)


class _PrefixSum:
    """An exponential mean of x[n]·conj(x[n - lag])."""

    def __init__(self, plan: PrefixSumPlan) -> None:
        self._earlier, self.value = np.zeros(plan.lag, complex), 0j
        self._pole = 1 - 1 / (plan.interval << LEAK_BITS)

    def push(self, samples: Complexes) -> None:
        joined = np.concatenate([self._earlier, samples])
        products, self._earlier = samples * joined[: len(samples)].conj(), joined[len(samples) :]
        self.value = lfilter([1], [1, -self._pole], products, zi=[self._pole * self.value])[0][-1]
