"""The compiled kernel of `ambiguity`: the same bits, for `LANES` windows side by side.

Every inner loop runs over the lanes, whose count is fixed, so that it becomes vector code. Word n
of a flat buffer is the lanes' real parts and then their imaginary parts. Sizes, formats and ROMs
are all arguments: nothing here is compiled twice.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit, uint64

from cfo_model.compiled import kernel
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.ambiguity import AmbiguityPlan
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node
from cfo_model.trace import Trace

LANES = 32
WORD = 2 * LANES
FIELDS = ("place", "window", "metric", "second_peak", "first", "energy")

_MAX_POINTS = 1 << 18
_ROW_BITS = 10
_ROW_MASK = (1 << _ROW_BITS) - 1
_kernel = kernel(nogil=True, error_model="numpy")
_inline = njit(inline="always")
Words = Any


@lru_cache(maxsize=8)
def fits(plan: AmbiguityPlan) -> bool:
    """Whether every word up to the power fits the kernel's 32 bits, and the surface its memory."""
    despread, stages = plan.surface.despread, plan.surface.fft.stages
    exact = [despread.source, despread.product.source, *(stage.sum.source for stage in stages)]
    tables = [stage.rotation.twiddle.node.format for stage in stages if stage.rotation]
    words = [*exact, *tables, despread.replica.node.format]
    for node in _nodes(plan)[:-1]:
        words += [node.format, Format.holding(*node.rounded_bounds), Format(node.shift, 0)]
    ranks = plan.metric.width + _ROW_BITS < 63 and despread.delays <= 1 << _ROW_BITS
    return ranks and despread.points <= _MAX_POINTS and all(word.width <= 30 for word in words)


def search(samples: IQ, plan: AmbiguityPlan, trace: Trace) -> dict[str, Ints]:
    """Each of `FIELDS` for windows of shape (count, N). Overflows are counted on the trace."""
    nodes, count = _nodes(plan), len(samples)
    groups = -(-count // LANES)
    found = np.empty((len(FIELDS), groups * LANES), np.int64)
    overflows = np.zeros((groups, len(nodes), LANES), np.int64)
    re, im = (np.require(part, np.int64, ["C", "W"]) for part in (samples.re, samples.im))
    _search(re, im, *_constants(plan), found, overflows)
    for node, counts in zip(nodes, overflows.swapaxes(0, 1), strict=True):
        if node.can_overflow and (counts := counts.ravel()[:count]).any():
            trace.count(node, counts)
    return dict(zip(FIELDS, found[:, :count], strict=True))


@lru_cache(maxsize=8)
def _constants(plan: AmbiguityPlan) -> tuple[Words, Words, Ints, Ints, tuple[int, ...]]:
    """The plan, as the arguments of `_search`."""
    despread = plan.surface.despread
    roms = [stage.rotation.twiddle for stage in plan.surface.fft.stages if stage.rotation]
    twiddles = np.zeros((len(roms), despread.row, 2), np.int32)
    for table, rom in zip(twiddles, roms, strict=True):
        table[: len(rom.re)] = np.stack([rom.re, rom.im], axis=1)
    replica = np.stack([despread.replica.re, despread.replica.im], axis=1).astype(np.int32)
    rules = np.array([_rule(node) for node in _nodes(plan)])
    sizes = despread.row, despread.delays, plan.sums.window, plan.surface.energy_rows
    kept = despread.delays if plan.first else plan.sums.window
    return replica, twiddles, rules, plan.places, (*sizes, plan.slack, kept)


def _nodes(plan: AmbiguityPlan) -> list[Node]:
    """The nodes that drop bits, in dataflow order."""
    nodes = [plan.surface.despread.product]
    for stage in plan.surface.fft.stages:
        nodes += [stage.sum, stage.rotation.product] if stage.rotation else [stage.sum]
    return [*nodes, plan.surface.power]


def _rule(node: Node) -> tuple[int, ...]:
    """What `_round` needs to know of a node, and then what `_limit` does.

    To round a tie to even, the bias is one short of a half, and the lowest kept bit makes it up.
    """
    right, left = max(node.shift, 0), max(-node.shift, 0)
    even = int(right > 0 and node.rounding == "half-even")
    bias = 0 if node.rounding == "floor" else (1 << right >> 1) - even
    limits = node.format.min, node.format.max, int(node.overflow == "wrap")
    return right, bias, even << right, int(node.can_overflow or left > 0), left, *limits


@_kernel
def _search(
    re: Ints,
    im: Ints,
    replica: Words,
    twiddles: Words,
    rules: Ints,
    places: Ints,
    sizes: tuple[int, ...],
    found: Ints,
    overflows: Ints,
) -> None:
    (count, length), (size, delays, window, energy_rows, slack, kept) = re.shape, sizes
    samples = _aligned(length * WORD, np.int32)
    words, spare = _aligned(size * WORD, np.int32), _aligned(size * WORD, np.int32)
    powers = _aligned(kept * size * LANES, np.int64).reshape(kept, -1)  # A ring of rows.
    sums, best = _aligned(size * LANES, np.int64), _aligned(size * LANES, np.int64)
    samples[:] = 0
    for group in range(len(overflows)):
        first, counts = group * LANES, overflows[group]
        for lane in range(min(LANES, count - first)):
            for n in range(length):
                samples[n * WORD + lane] = re[first + lane, n]
                samples[n * WORD + LANES + lane] = im[first + lane, n]
        energy = np.zeros(LANES, np.int64)
        sums[:], best[:] = 0, -1

        for delay in range(delays):
            _despread(samples, replica, delay, words, rules[0])
            _limit(words, rules[0], counts[0])
            for stage in range(len(twiddles) + 1):
                node = 2 * stage + 1
                if size >> 2 * stage == 2:
                    _radix2(words, spare, rules[node])
                else:
                    _radix4(words, spare, rules[node])
                words, spare = spare, words
                _limit(words, rules[node], counts[node])
                if stage < len(twiddles):
                    _rotate(words, twiddles[stage], stage, rules[node + 1])
                    _limit(words, rules[node + 1], counts[node + 1])
            _square(words, powers[delay % kept], rules[-1], energy, int(delay < energy_rows))
            _limit(powers[delay % kept], rules[-1], counts[-1])
            _slide(powers, delay, window, sums, best)

        for lane in range(LANES):
            _choose(powers, places, window, slack, best, lane, found[:, first + lane])
            found[-1, first + lane] = energy[lane]


@_inline
def _aligned(count: int, dtype: Any) -> Words:
    """An empty buffer that begins on a cache line, so that no vector straddles two."""
    spare = np.empty(count + 16, dtype)
    return spare[-np.int64(spare.ctypes.data) % 64 // spare.itemsize :][:count]


@_inline
def _round(value: int, right: int, bias: int, even: int) -> int:
    return (value + bias + (value & even != 0)) >> right


@_inline
def _round32(value: int, right: int, bias: int, even: int) -> Any:
    """`_round`, spelled so that the compiler keeps it in 32 bits."""
    odd = np.int32(value & even) != 0
    return np.int32(np.int32(value + bias + odd) >> (right & 31))


@_kernel
def _limit(words: Words, rule: Ints, counts: Ints) -> None:
    """The rare part of a cast: append zeros, and saturate or wrap."""
    needed, left, least, most, wraps = rule[3], rule[4], rule[5], rule[6], rule[7]
    for n in range(len(words) // LANES if needed else 0):
        for lane in range(LANES):
            at = uint64(n * LANES + lane)
            value = words[at] << left
            saturated = min(max(value, least), most)
            counts[lane] += saturated != value
            words[at] = (value - least & most - least) + least if wraps else saturated


@_kernel
def _despread(samples: Words, replica: Words, delay: int, words: Words, rule: Ints) -> None:
    """A folded word gathers its products exactly, and is rounded with the last of them."""
    length, size = len(replica), len(words) // WORD
    words[length * WORD :] = 0
    for n in range(length):
        c, d = replica[n - delay, 0], replica[n - delay, 1]
        at, keep, last = (n & size - 1) * WORD, -int(n >= size), int(n >= length - size)
        right, bias, even = rule[0] * last, rule[1] * last, rule[2] * last
        for lane in range(LANES):
            (a, b), (re, im) = _word(samples, n * WORD + lane), _word(words, at + lane)
            re, im = (re & keep) + a * c + b * d, (im & keep) + b * c - a * d
            _put(words, at + lane, re, im, right, bias, even)


@_kernel
def _radix2(words: Words, sums: Words, rule: Ints) -> None:
    half, right, bias, even = len(words) // 2, rule[0], rule[1], rule[2]
    for n in range(half // WORD):
        for lane in range(WORD):
            a, b = words[uint64(n * WORD + lane)], words[uint64(n * WORD + half + lane)]
            sums[uint64(2 * n * WORD + lane)] = _round32(a + b, right, bias, even)
            sums[uint64(2 * n * WORD + WORD + lane)] = _round32(a - b, right, bias, even)


@_kernel
def _radix4(words: Words, sums: Words, rule: Ints) -> None:
    """Reads a quarter apart and writes neighbours, which after all stages is the usual order."""
    quarter, right, bias, even = len(words) // 4, rule[0], rule[1], rule[2]
    for n in range(quarter // WORD):
        for lane in range(LANES):
            ar, ai = _word(words, n * WORD + lane)
            br, bi = _word(words, n * WORD + lane + quarter)
            cr, ci = _word(words, n * WORD + lane + 2 * quarter)
            dr, di = _word(words, n * WORD + lane + 3 * quarter)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, bi - di, dr - br
            at = 4 * n * WORD + lane
            _put(sums, at, ar + br, ai + bi, right, bias, even)
            _put(sums, at + WORD, ar - br, ai - bi, right, bias, even)
            _put(sums, at + 2 * WORD, cr + dr, ci + di, right, bias, even)
            _put(sums, at + 3 * WORD, cr - dr, ci - di, right, bias, even)


@_inline
def _word(words: Words, at: int) -> tuple[int, int]:
    return words[uint64(at)], words[uint64(at + LANES)]


@_inline
def _put(words: Words, at: int, re: int, im: int, right: int, bias: int, even: int) -> None:
    words[uint64(at)] = _round32(re, right, bias, even)
    words[uint64(at + LANES)] = _round32(im, right, bias, even)


@_kernel
def _rotate(words: Words, twiddles: Words, stage: int, rule: Ints) -> None:
    size, right, bias, even = len(words) // WORD, rule[0], rule[1], rule[2]
    for n in range(size):
        place = (n & 3) * (size >> 2 * stage + 2) + (n >> 2 * stage + 2)
        c, d = twiddles[place, 0], twiddles[place, 1]
        for lane in range(LANES):
            a, b = _word(words, n * WORD + lane)
            words[uint64(n * WORD + lane)] = _round(a * c - b * d, right, bias, even)
            words[uint64(n * WORD + LANES + lane)] = _round(a * d + b * c, right, bias, even)


@_kernel
def _square(words: Words, powers: Ints, rule: Ints, energy: Ints, weight: int) -> None:
    right, bias, even = rule[0], rule[1], rule[2]
    for n in range(len(words) // WORD):
        for lane in range(LANES):
            a, b = _word(words, n * WORD + lane)
            energy[lane] += (a * a + b * b) & -weight
            powers[uint64(n * LANES + lane)] = _round(a * a + b * b, right, bias, even)


@_kernel
def _slide(powers: Ints, delay: int, window: int, sums: Ints, best: Ints) -> None:
    """Move each bin's window on to end at `delay`. `best` has a sum above its inverted row."""
    entering, row = powers[delay % len(powers)], delay - window + 1
    if row < 0:
        for n in range(len(sums)):
            sums[n] += entering[n]
        return
    leaving, rank = powers[row % len(powers)], ~row & _ROW_MASK
    for n in range(len(sums)):
        total = sums[n] + entering[n]
        sums[n], best[n] = total - leaving[n], max(best[n], total << _ROW_BITS | rank)


@_kernel
def _choose(
    powers: Ints, places: Ints, window: int, slack: int, best: Ints, lane: int, found: Ints
) -> None:
    place, winner, second = 0, -1, 0
    for other in places:
        ranked = best[uint64(other * LANES + lane)]
        place = other if ranked > winner else place
        winner, second = max(winner, ranked), max(second, min(winner, ranked))
    row, metric, second_peak = ~winner & _ROW_MASK, winner >> _ROW_BITS, second >> _ROW_BITS
    opening = min(row, len(powers) - window)  # `first` is only right if all rows were kept.
    paths = powers[opening : opening + window, place * LANES + lane]
    first, least = 0, -(-paths.max() >> slack)
    while paths[first] < least:
        first += 1
    found[0], found[1], found[2], found[3], found[4] = place, row, metric, second_peak, row + first
