"""The compiled kernel of `ambiguity`: the same bits, for `LANES` windows side by side."""

from functools import lru_cache

import numpy as np
from numba import uint64

from cfo_model.blocks.fft_kernel import (
    LANES,
    WORD,
    Words,
    aligned,
    can_round,
    cast_rule,
    fft_nodes,
    get_word,
    limit,
    put_word,
    rounded,
    transform,
    twiddle_tables,
)
from cfo_model.compiled import kernel
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.ambiguity import AmbiguityPlan
from cfo_model.spec.blocks.surface import SurfacePlan
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node
from cfo_model.trace import Trace

FIELDS = ("place", "window", "metric", "second_peak", "first", "energy")

_MAX_POINTS = 1 << 18
_ROW_BITS = 10
_ROW_MASK = (1 << _ROW_BITS) - 1
_kernel = kernel(nogil=True, error_model="numpy")


@lru_cache(maxsize=8)
def fits(plan: AmbiguityPlan) -> bool:
    """Whether the kernel has the plan's roundings, 32 bits hold its words, and memory suffices."""
    despread, stages = plan.surface.despread, plan.surface.fft.stages
    exact = [despread.source, despread.product.source, *(stage.sum.source for stage in stages)]
    tables = [stage.rotation.twiddle.node.format for stage in stages if stage.rotation]
    words = [*exact, *tables, despread.replica.node.format]
    for node in _nodes(plan.surface)[:-1]:
        words += [node.format, Format.holding(*node.rounded_bounds), Format(node.shift, 0)]
    if not all(map(can_round, _nodes(plan.surface))):
        return False
    ranks = plan.metric.width + _ROW_BITS < 63 and despread.delays <= 1 << _ROW_BITS
    return ranks and despread.points <= _MAX_POINTS and all(word.width <= 30 for word in words)


def search(samples: IQ, plan: AmbiguityPlan, trace: Trace) -> dict[str, Ints]:
    """Each of `FIELDS` for the windows. Overflows are counted on the trace."""
    nodes = [node for surface in plan.surfaces for node in _nodes(surface)]
    count, shape = len(samples), (plan.surface.despread.length, len(plan.surfaces))
    samples = samples.reshape(count, *shape)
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
    twiddles = twiddle_tables(plan.surface.fft)
    replica = np.stack([despread.replica.re, despread.replica.im], axis=1).astype(np.int32)
    rules = np.array([cast_rule(node) for node in _nodes(plan.surface)])
    sizes = despread.row, despread.delays, plan.sums.window, plan.surface.energy_rows
    kept = despread.delays if plan.first else plan.sums.window
    return replica, twiddles, rules, plan.places, (*sizes, plan.slack, kept, despread.folded)


def _nodes(plan: SurfacePlan) -> list[Node]:
    """The nodes that drop bits, in dataflow order."""
    return [plan.despread.product, *fft_nodes(plan.fft), plan.power]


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
    count, length, antennas = re.shape
    size, delays, window, energy_rows, slack, kept, folded = sizes
    samples = aligned(antennas * length * WORD, np.int32).reshape(antennas, -1)
    further = aligned(size * LANES, np.int64)
    words, spare = aligned(size * WORD, np.int32), aligned(size * WORD, np.int32)
    powers = aligned(kept * size * LANES, np.int64).reshape(kept, -1)  # A ring of rows.
    sums, best = aligned(size * LANES, np.int64), aligned(size * LANES, np.int64)
    samples[:] = 0
    for group in range(len(overflows)):
        first = group * LANES
        for antenna in range(antennas):
            for lane in range(min(LANES, count - first)):
                for n in range(length):
                    samples[antenna, n * WORD + lane] = re[first + lane, n, antenna]
                    samples[antenna, n * WORD + LANES + lane] = im[first + lane, n, antenna]
        energy = np.zeros(LANES, np.int64)
        sums[:], best[:] = 0, -1

        for delay in range(delays):
            total = powers[delay % kept]
            for antenna in range(antennas):
                counts = overflows[group, antenna * len(rules) : (antenna + 1) * len(rules)]
                row = further if antenna else total
                _despread(samples[antenna], replica, delay, folded, words, rules[0])
                limit(words, rules[0], counts[0])
                words, spare = transform(words, spare, twiddles, rules, counts)
                _square(words, row, rules[-1], energy, int(delay < energy_rows and not antenna))
                limit(row, rules[-1], counts[-1])
                for n in range(len(row) if antenna else 0):
                    total[n] += row[n]
            _slide(powers, delay, window, sums, best)

        for lane in range(LANES):
            _choose(powers, places, window, slack, best, lane, found[:, first + lane])
            found[-1, first + lane] = energy[lane]


@_kernel
def _despread(
    samples: Words, replica: Words, delay: int, size: int, words: Words, rule: Ints
) -> None:
    """A folded word gathers its products exactly, and is rounded with the last of them."""
    length, place = len(samples) // WORD, 0
    words[size * WORD :] = 0
    for n in range(length):
        c, d = replica[n - delay, 0], replica[n - delay, 1]
        at, keep, last = place * WORD, -int(n >= size), int(n >= length - size)
        place = place + 1 if place + 1 < size else 0
        right, bias, even = rule[0] * last, rule[1] * last, rule[2] * last
        for lane in range(LANES):
            (a, b), (re, im) = get_word(samples, n * WORD + lane), get_word(words, at + lane)
            re, im = (re & keep) + a * c + b * d, (im & keep) + b * c - a * d
            put_word(words, at + lane, re, im, right, bias, even)


@_kernel
def _square(words: Words, powers: Ints, rule: Ints, energy: Ints, weight: int) -> None:
    right, bias, even = rule[0], rule[1], rule[2]
    for n in range(len(words) // WORD):
        for lane in range(LANES):
            a, b = get_word(words, n * WORD + lane)
            energy[lane] += (a * a + b * b) & -weight
            powers[uint64(n * LANES + lane)] = rounded(a * a + b * b, right, bias, even)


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
