"""Stretches of a preamble that come again some samples later. All take it at unit power."""

from dataclasses import dataclass

import numpy as np

from cfo_model.iq import Complexes, Flags, Reals

EDGE = 2
"""So many samples at a symbol's edge may be tapered."""

_PROBE = 12
_LAGS = 24
_LEAST_COHERENCE = 0.7


@dataclass(frozen=True)
class Run:
    """x[n + lag] is x[n], turned by `rotation` cycles, for n from `first` up to `end`."""

    lag: int
    first: int
    end: int
    rotation: float = 0.0
    coherence: float = 1.0
    """Below 1 where the true period is no whole number of samples."""

    def __len__(self) -> int:
        return self.end - self.first


def autocorrelation(samples: Complexes) -> Reals:
    """Its magnitude at each lag from 0 on, where it is 1."""
    sums = np.abs(np.fft.ifft(np.abs(np.fft.fft(samples, 2 * len(samples))) ** 2))
    return sums[: len(samples)] / sums[0]


def likely_lags(samples: Complexes) -> list[int]:
    """The highest peaks of the autocorrelation, and of that of the squares, which hides signs."""
    lags: set[int] = set()
    for sums in (autocorrelation(samples), autocorrelation(samples**2)):
        peaks = 1 + np.flatnonzero((sums[1:-1] > sums[:-2]) & (sums[1:-1] >= sums[2:]))
        lags.update(peaks[np.argsort(-sums[peaks])[:_LAGS]].tolist())
    return sorted(lags)


def spans(flags: Flags, least: int) -> list[tuple[int, int]]:
    """The first and the end of each stretch of `least` or more set flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(first, end) for first, end in edges.tolist() if end - first >= least]


def exact_runs(samples: Complexes, lag: int) -> list[Run]:
    """The runs of one rotation and of its opposite, in order. A tapered edge does not end one."""
    early, late = samples[:-lag], samples[lag:]
    if len(early) < _PROBE:
        return []
    products, energy = (np.convolve(each, np.ones(_PROBE), "valid") for each in terms(samples, lag))
    coherence = np.abs(products) / (energy + 1e-9)
    best = int(coherence.argmax())
    if coherence[best] < 0.99:
        return []
    rotation = _rotation(products[best])
    tolerance = np.clip(80 * (1 - coherence[best]) * energy[best] / _PROBE, 1e-4, 0.1)
    runs: list[Run] = []
    for each in (rotation, opposite(rotation)):
        same = np.abs(late - early * np.exp(2j * np.pi * each)) ** 2 < tolerance
        joined: list[Run] = []
        for first, end in spans(same, 4):
            if joined and first - joined[-1].end <= EDGE:
                first = joined.pop().first
            joined.append(Run(lag, first, end, each))
        runs += joined
    return sorted(runs, key=lambda run: run.first)


def rough_run(samples: Complexes, lag: int) -> Run | None:
    """The best stretch that nearly repeats, as a symbol on every third subcarrier does."""
    products, energy = terms(samples, lag)
    gains = (products * np.exp(-1j * np.angle(products.sum()))).real - 0.5 * energy
    totals = np.cumsum(np.append(0, gains))
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: end + 1].argmin())
    if end - first < max(lag * 3 // 4, 40):
        return None
    total = products[first:end].sum()
    coherence = float(abs(total) / energy[first:end].sum())
    return (
        Run(lag, first, end, _rotation(total), coherence) if coherence >= _LEAST_COHERENCE else None
    )


def terms(samples: Complexes, lag: int) -> tuple[Complexes, Reals]:
    """x[n + lag]·conj(x[n]), and the mean power of the two."""
    early, late = samples[:-lag], samples[lag:]
    return late * early.conj(), (np.abs(early) ** 2 + np.abs(late) ** 2) / 2


def opposite(rotation: float) -> float:
    return round(rotation - 0.5 if rotation > 0 else rotation + 0.5, 6)


def _rotation(product: complex) -> float:
    """In cycles, above -1/2. Near a quarter turn it is taken to be exactly that."""
    cycles = float(np.angle(product)) / (2 * np.pi)
    if abs(cycles - round(4 * cycles) / 4) < 0.004:
        cycles = round(4 * cycles) / 4
    return 0.5 if cycles == -0.5 else round(cycles, 6)
