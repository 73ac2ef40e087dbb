"""The detector's compiled kernel: one loop from samples to peaks, with the same bits."""

import numpy as np
from numpy.typing import NDArray

from cfo_model.blocks.dc_block_kernel import block_dc
from cfo_model.blocks.requantize import requantize
from cfo_model.compiled import kernel
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.stages.detector import THRESHOLD_BITS, DetectorPlan
from cfo_model.stages.peaks import Peaks
from cfo_model.trace import Trace

_FOUND_FIELDS = 4


class CompiledPeakSearch:
    """Takes the place of `PeakSearch` on long streams that are not traced."""

    def __init__(self, plan: DetectorPlan, trace: Trace) -> None:
        self._plan, self._trace, repeats = plan, trace, plan.repeats
        self._dc_sums, self._state = (
            np.zeros((2, plan.antennas, 1), np.int64),
            np.zeros(8, np.int64),
        )
        self._history = np.zeros((2, plan.antennas, repeats.lag + repeats.window), np.int64)
        self._comb = np.zeros(
            (repeats.stride * repeats.symbols * (repeats.symbols > 1), 6), np.int64
        )
        self._seen = 0

    def push(self, samples: IQ, hold: Flags | None) -> Peaks:
        plan, repeats = self._plan, self._plan.repeats
        count, kept = len(samples), self._history.shape[-1]
        line, overflows = (
            np.empty((2, plan.antennas, kept + count), np.int64),
            np.zeros(count, np.uint8),
        )
        line[..., :kept] = self._history
        for antenna in range(plan.antennas):
            overflows |= self._filter(antenna, samples[:, antenna], line[:, antenna, kept:])
        self._history = line[..., count:].copy()

        found = np.empty((count // plan.spacing + 1, _FOUND_FIELDS), np.int64)
        rests = np.zeros(count, bool) if hold is None else hold.copy()
        sizes = repeats.lag, repeats.window, repeats.stride, plan.spacing
        limits = plan.dropped, plan.threshold, min(plan.floor, np.iinfo(np.int64).max)
        total = _search(
            *line, overflows, rests, *sizes, *limits, self._seen, self._comb, self._state, found
        )
        self._seen += count
        offsets, re, im, flags = found[:total].T.tolist()
        correlations = list(zip(re, im, strict=True))
        return Peaks(offsets, correlations, list(map(bool, flags)), None if hold is None else rests)

    def _filter(self, antenna: int, samples: IQ, filtered: Ints) -> NDArray[np.uint8]:
        """One antenna's DC block, into the two rows of `filtered`. Returns the overflow counts."""
        plan, overflows = self._plan.dc_blocks[antenna], np.zeros(len(samples), np.uint8)
        node = plan.output
        for part, values in enumerate([samples.re, samples.im]):
            source = np.ascontiguousarray(values)
            block_dc(source, plan.shift, self._dc_sums[part, antenna], filtered[part])
            if node.shift or node.can_overflow:
                filtered[part], overflowed = requantize(filtered[part], node)
                if overflowed is not None:
                    overflows += overflowed
        if overflows.any():
            self._trace.count(node, overflows[None])
        return overflows


@kernel()
def _search(
    i: Ints,
    q: Ints,
    overflows: Ints,
    rests: Flags,
    lag: int,
    window: int,
    stride: int,
    spacing: int,
    dropped: int,
    threshold: int,
    floor: int,
    seen: int,
    comb: Ints,
    state: Ints,
    found: Ints,
) -> int:
    """`i` and `q` have a row for each antenna, which begins with lag + window earlier samples.

    `rests` comes in as the hold bits.
    """
    sum_re, sum_im, sum_energy, best, best_re, best_im, left, overflowed = state[:8]
    count = len(rests)
    terms = np.zeros((3, count + window), np.int64)
    for k in range(len(i)):
        new_i, new_q, old_i, old_q = i[k, lag:], q[k, lag:], i[k, :-lag], q[k, :-lag]
        for n in range(count + window):
            a, b, c, d = new_i[n], new_q[n], old_i[n], old_q[n]
            terms[0, n] += a * c + b * d
            terms[1, n] += b * c - a * d
            terms[2, n] += a * a + b * b + c * c + d * d
    entering, total = terms[:, window:], 0
    for n in range(count):
        sum_re += entering[0, n] - terms[0, n]
        sum_im += entering[1, n] - terms[1, n]
        sum_energy += entering[2, n] - terms[2, n]
        re, im, energy = sum_re, sum_im, sum_energy
        if len(comb):  # Each row has a sample's three window sums, and their sums over the symbols.
            row, earlier = comb[(seen + n) % len(comb)], comb[(seen + n - stride) % len(comb)]
            re, im = earlier[3] + re - row[0], earlier[4] + im - row[1]
            energy += earlier[5] - row[2]
            row[0], row[1], row[2] = sum_re, sum_im, sum_energy
            row[3], row[4], row[5] = re, im, energy
        re, im, energy = re >> dropped, im >> dropped, energy >> dropped
        size_re, size_im = re ^ (re >> 63), im ^ (im >> 63)
        high, low = max(size_re, size_im), min(size_re, size_im)
        metric = high + max((low >> 1) - (high >> 3), 0)
        metric -= energy * threshold >> (THRESHOLD_BITS + 1)
        overflowed |= overflows[n]
        if metric > best and energy >= floor and not rests[n]:
            best, best_re, best_im, left = metric, re, im, spacing - 1
        elif best:
            left -= 1
            if left:
                rests[n] = False
            else:
                found[total, 0], found[total, 1], found[total, 2] = n, best_re, best_im
                found[total, 3] = overflowed
                total, best, overflowed = total + 1, 0, 0
    state[:8] = sum_re, sum_im, sum_energy, best, best_re, best_im, left, overflowed
    return total
