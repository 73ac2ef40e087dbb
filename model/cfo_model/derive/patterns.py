"""The repeats that a detector could find in a preamble."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cfo_model.derive.runs import (
    EDGE,
    Run,
    autocorrelation,
    exact_runs,
    likely_lags,
    rough_run,
    terms,
)
from cfo_model.iq import Complexes
from cfo_model.spec.kinds.preamble_keys import MAX_BLOCKS, MAX_PERIOD, MAX_REPEATS, MIN_PERIOD

_LEAST_PRODUCTS = 16
_USUAL_PERIOD = 16


@dataclass(frozen=True)
class Pattern:
    """A run, or with `signs` that many blocks. All repeats of its period stop at `after`."""

    run: Run
    after: int
    signs: tuple[int, ...] = ()

    @property
    def merit(self) -> float:
        """The products that a detector adds, with a discount for what costs area or accuracy."""
        discounts = bool(self.signs), self.run.lag < _USUAL_PERIOD, self.run.coherence < 1
        return len(self.run) * 0.6 ** sum(discounts)

    @property
    def excess(self) -> str | None:
        """Which limit of the detector it exceeds, if any."""
        lag, end = self.run.lag, self.run.end + self.run.lag
        if lag > MAX_PERIOD:
            return f"have a period of {lag}, above the detector's limit of {MAX_PERIOD}"
        if end > MAX_REPEATS:
            return f"end at sample {end}, beyond the detector's limit of {MAX_REPEATS}"
        return None


def find_patterns(samples: Complexes) -> list[Pattern]:
    """Those that give a detector one clear peak, the best first. Some may be too long."""
    peaks = likely_lags(samples)
    multiples = {lag * -(-least // lag) for lag in peaks for least in (MIN_PERIOD, _USUAL_PERIOD)}
    main_lobe = int((autocorrelation(samples) < 0.3).argmax())
    patterns: list[Pattern] = []
    for lag in sorted(multiples | {_USUAL_PERIOD}):
        if lag > len(samples) - _LEAST_PRODUCTS:
            break
        found = [
            each for chain in _chains(exact_runs(samples, lag)) for each in _of(chain, samples)
        ]
        found = [each for each in found if len(each.run) >= max(_LEAST_PRODUCTS, lag * 3 // 4)]
        if not found and lag in peaks and lag > main_lobe and (run := rough_run(samples, lag)):
            found = [Pattern(run, run.end + lag)]
        patterns += sorted(found, key=lambda each: -each.merit)[:3]
    clear = (each for each in patterns if _is_clear(each, samples))
    return sorted(clear, key=lambda each: -each.merit)


def _chains(runs: list[Run]) -> list[list[Run]]:
    """Groups of runs that follow each other directly."""
    chains: list[list[Run]] = []
    for run in runs:
        if chains and run.first - chains[-1][-1].end <= 2 * EDGE:
            chains[-1].append(run)
        else:
            chains.append([run])
    return chains


def _of(chain: list[Run], samples: Complexes) -> list[Pattern]:
    """Each run alone and, if the signs change at the edges of blocks, all together."""
    lag, first, end = chain[0].lag, chain[0].first, chain[-1].end
    patterns = [
        Pattern(replace(run, first=run.first * (run.first > EDGE)), end + lag) for run in chain
    ]
    if len(chain) == 1:
        return patterns
    flip = (chain[0].end + chain[1].first) // 2
    first = flip - (flip - max(first - EDGE, 0)) // lag * lag
    count = min((min(end + EDGE, len(samples) - lag) - first) // lag, MAX_BLOCKS - 1)
    rotation = min((run.rotation for run in chain), key=abs)
    products, energy = (
        each[first:][: count * lag].reshape(count, lag).sum(axis=1) for each in terms(samples, lag)
    )
    likeness = (products * np.exp(-2j * np.pi * rotation)).real / np.maximum(energy, 1e-9)
    changes = np.sign(likeness).astype(int).tolist()
    if any(a != b for a, b in pairwise(changes)) and np.abs(likeness).min() > 0.7:
        signs = tuple(np.cumprod([1, *changes]).tolist())
        patterns.append(Pattern(Run(lag, first, first + count * lag, rotation), end + lag, signs))
    return patterns


def _is_clear(pattern: Pattern, samples: Complexes) -> bool:
    """Whether the detector's metric falls away on both sides of its peak, and stays low."""
    run, window = pattern.run, len(pattern.run)
    changes = [a * b for a, b in pairwise(pattern.signs)] or [1]
    weights = np.repeat(changes, window // len(changes))
    margin = window + run.lag
    products, energy = terms(np.pad(samples, margin), run.lag)
    metric = np.abs(_correlate(products, weights)) - 0.5 * _correlate(energy, abs(weights)).real
    peak = metric[margin + run.first]
    distance = np.abs(np.arange(len(metric)) - margin - run.first)
    limit = peak * (1 - 0.4 * np.minimum(distance / window, 1))
    return bool(peak > 0 and (metric <= limit)[distance >= max(16, window // 8)].all())


def _correlate(values: np.ndarray, weights: np.ndarray) -> Complexes:
    size = 1 << len(values).bit_length()
    sums = np.fft.ifft(np.fft.fft(values, size) * np.fft.fft(weights, size).conj())
    return sums[: len(values) - len(weights) + 1]
