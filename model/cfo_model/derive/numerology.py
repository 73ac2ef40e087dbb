"""The known symbol of a preamble, and the FFT size and prefix that it suggests."""

from dataclasses import dataclass, replace

import numpy as np

from cfo_model.derive.patterns import Pattern
from cfo_model.derive.runs import EDGE, spans
from cfo_model.iq import Complexes

LEAST_SIZE = 16

_REACH = 16
"""A prefix is looked for at so many places at a time."""

_MATCHES = (1e-5, 3), (0.02, 10)
"""A prefix has so many samples within such a squared distance: in an exact file, in a noisy one."""


@dataclass(frozen=True, kw_only=True)
class Numerology:
    """`copies` of a symbol of `size` samples from `at` on, behind `guard` samples of prefix."""

    size: int
    at: int
    guard: int = 0
    copies: int = 1
    is_own: bool = True
    """False if the preamble has nothing but its repeats, which then serve as the symbol."""
    fft_size: int
    prefix: int
    doubt: str = ""
    """Why the file leaves the last two open, if it does."""


def find_numerology(samples: Complexes, pattern: Pattern | None, size: int | None) -> Numerology:
    """The first symbol with a prefix behind the repeats, or before them; or else what is left."""
    total = len(samples)
    before, after = (pattern.run.first, pattern.after) if pattern else (0, 0)
    if total - after >= LEAST_SIZE:
        # A gap, or the transient of a filter, may lie between the two.
        tries = (
            _prefixed(samples, first, total, size) for first in range(after, total, _REACH)[:9]
        )
        found = next(filter(None, tries), None) or _bare(after, total, size)
    elif before > 2 * LEAST_SIZE and (earlier := _prefixed(samples[:before], 0, before, size)):
        found = earlier
    else:
        found = replace(_of_repeats(samples, size), is_own=False)
        if not found.guard or (pattern and pattern.run.coherence == 1):
            found = replace(found, doubt="the preamble has nothing but its repeats")
    return replace(found, fft_size=size or found.fft_size)


def _prefixes(samples: Complexes, first: int, end: int) -> dict[int, tuple[int, int]]:
    """For each lag, the stretch just after `first` that comes again so much later."""
    for tolerance, least in _MATCHES:
        lags: set[int] = set()
        for anchor in range(first, min(first + _REACH, end - LEAST_SIZE - least + 1)):
            windows = np.lib.stride_tricks.sliding_window_view(samples[anchor:end], least)
            near = np.flatnonzero((np.abs(windows - windows[0]) ** 2 < tolerance).all(axis=1))
            lags.update(
                near[near >= LEAST_SIZE][-512:].tolist() + near[near >= LEAST_SIZE][:8].tolist()
            )
        found = {}
        for lag in sorted(lags):
            same = np.abs(samples[first + lag : end] - samples[first : end - lag]) ** 2 < tolerance
            opening = [span for span in spans(same, least) if span[0] < _REACH]
            start, stop = max(opening, key=lambda span: span[1] - span[0])
            if np.mean(np.abs(samples[first + start : first + stop]) ** 2) > 10 * tolerance:
                found[lag] = first + start * (start > EDGE), first + stop
        if found:
            return found
    return {}


def _prefixed(samples: Complexes, first: int, end: int, given: int | None) -> Numerology | None:
    prefixes = _prefixes(samples, first, end)
    if not prefixes:
        return None
    size = given if given in prefixes else max(prefixes, key=lambda lag: np.ptp(prefixes[lag]))
    assert size
    start, stop = prefixes[size]
    copies, guard = divmod(stop + size - start, size)
    at = start + guard
    symbol = Numerology(size=size, at=at, guard=guard, copies=copies, fft_size=size, prefix=guard)
    if copies == 1:
        return symbol
    doubt = f"the known symbol comes as {copies} copies of {size} samples"
    is_as_long = abs(first - guard - copies * size) <= EDGE
    if given == copies * size or (not given and is_as_long and 0 < 4 * guard <= copies * size // 2):
        return replace(symbol, fft_size=copies * size, doubt=doubt)  # One symbol, as in 802.16.
    return replace(symbol, prefix=(guard + 1) // 2, doubt=doubt)  # A double prefix, as in 802.11.


def _bare(first: int, end: int, given: int | None) -> Numerology:
    rest = end - first
    power = 1 << (rest + EDGE).bit_length() - 1
    size = min(given or (power if rest - power <= EDGE else rest), rest + EDGE, end)
    doubt = "the known symbol has no prefix"
    return Numerology(size=size, at=end - size, fft_size=size, prefix=0, doubt=doubt)


def _of_repeats(samples: Complexes, given: int | None) -> Numerology:
    """The whole preamble as one symbol, whose prefix is at most a quarter of it if that can be."""
    total = len(samples)
    prefixes = _prefixes(samples, 0, total)
    sizes = [lag for lag, (_, stop) in prefixes.items() if stop + lag >= total - EDGE]
    sizes = [size for size in sizes if 5 * size >= 4 * total - EDGE]
    powers = [size for size in sizes if size.bit_count() == 1]
    size = min(given or max(powers or sizes or [total]), total)
    guard = total % size * (2 * (total % size) <= size)
    return Numerology(size=size, at=guard, guard=guard, fft_size=size, prefix=guard)
