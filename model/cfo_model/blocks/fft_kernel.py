"""The FFT for compiled kernels: the same bits, for `LANES` transforms side by side.

Every inner loop runs over the lanes, whose count is fixed, so that it becomes vector code. Word n
of a flat buffer is the lanes' real parts and then their imaginary parts. Sizes, formats and ROMs
are all arguments: nothing here is compiled twice. Numba's cache of a kernel that calls this file
does not notice an edit here: touch that kernel's file too.
"""

from typing import Any

import numpy as np
from numba import njit, uint64

from cfo_model.compiled import kernel
from cfo_model.iq import Ints
from cfo_model.spec.blocks.fft import FftPlan
from cfo_model.spec.nodes import Node

LANES = 32
WORD = 2 * LANES

_kernel = kernel(nogil=True, error_model="numpy")
_inline = njit(inline="always")
Words = Any


def fft_nodes(plan: FftPlan) -> list[Node]:
    """The nodes that drop bits, in dataflow order."""
    nodes = []
    for stage in plan.stages:
        nodes += [stage.sum, stage.rotation.product] if stage.rotation else [stage.sum]
    return nodes


def twiddle_tables(plan: FftPlan) -> Words:
    """Each rotation's twiddles, for `transform`."""
    roms = [stage.rotation.twiddle for stage in plan.stages if stage.rotation]
    twiddles = np.zeros((len(roms), plan.size, 2), np.int32)
    for table, rom in zip(twiddles, roms, strict=True):
        table[: len(rom.re)] = np.stack([rom.re, rom.im], axis=1)
    return twiddles


@_inline
def transform(
    words: Words, spare: Words, twiddles: Words, rules: Ints, counts: Ints
) -> tuple[Words, Words]:
    """The bins and the other buffer. Rows 1 and up of `rules` and `counts` are the `fft_nodes`."""
    size = len(words) // WORD
    for stage in range(len(twiddles) + 1):
        node = 2 * stage + 1
        if size >> 2 * stage == 2:
            _radix2(words, spare, rules[node])
        else:
            _radix4(words, spare, rules[node])
        words, spare = spare, words
        limit(words, rules[node], counts[node])
        if stage < len(twiddles):
            _rotate(words, twiddles[stage], stage, rules[node + 1])
            limit(words, rules[node + 1], counts[node + 1])
    return words, spare


def can_round(node: Node) -> bool:
    """Whether `cast_rule` covers a node. The roundings that follow the sign stay in numpy."""
    return node.shift <= 0 or node.rounding in ("floor", "half-up", "half-even")


def cast_rule(node: Node) -> tuple[int, ...]:
    """What `rounded` needs to know of a node, and then what `limit` does.

    To round a tie to even, the bias is one short of a half, and the lowest kept bit makes it up.
    """
    right, left = max(node.shift, 0), max(-node.shift, 0)
    even = int(right > 0 and node.rounding == "half-even")
    bias = 0 if node.rounding == "floor" else (1 << right >> 1) - even
    limits = node.format.min, node.format.max, int(node.overflow == "wrap")
    return right, bias, even << right, int(node.can_overflow or left > 0), left, *limits


@_inline
def aligned(count: int, dtype: Any) -> Words:
    """An empty buffer that begins on a cache line, so that no vector straddles two."""
    spare = np.empty(count + 16, dtype)
    return spare[-np.int64(spare.ctypes.data) % 64 // spare.itemsize :][:count]


@_inline
def rounded(value: int, right: int, bias: int, even: int) -> int:
    return (value + bias + (value & even != 0)) >> right


@_inline
def _round32(value: int, right: int, bias: int, even: int) -> Any:
    """`rounded`, spelled so that the compiler keeps it in 32 bits."""
    odd = np.int32(value & even) != 0
    return np.int32(np.int32(value + bias + odd) >> (right & 31))


@_kernel
def limit(words: Words, rule: Ints, counts: Ints) -> None:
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
            ar, ai = get_word(words, n * WORD + lane)
            br, bi = get_word(words, n * WORD + lane + quarter)
            cr, ci = get_word(words, n * WORD + lane + 2 * quarter)
            dr, di = get_word(words, n * WORD + lane + 3 * quarter)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, bi - di, dr - br
            at = 4 * n * WORD + lane
            put_word(sums, at, ar + br, ai + bi, right, bias, even)
            put_word(sums, at + WORD, ar - br, ai - bi, right, bias, even)
            put_word(sums, at + 2 * WORD, cr + dr, ci + di, right, bias, even)
            put_word(sums, at + 3 * WORD, cr - dr, ci - di, right, bias, even)


@_inline
def get_word(words: Words, at: int) -> tuple[int, int]:
    return words[uint64(at)], words[uint64(at + LANES)]


@_inline
def put_word(words: Words, at: int, re: int, im: int, right: int, bias: int, even: int) -> None:
    words[uint64(at)] = _round32(re, right, bias, even)
    words[uint64(at + LANES)] = _round32(im, right, bias, even)


@_kernel
def _rotate(words: Words, twiddles: Words, stage: int, rule: Ints) -> None:
    size, right, bias, even = len(words) // WORD, rule[0], rule[1], rule[2]
    for n in range(size):
        place = (n & 3) * (size >> 2 * stage + 2) + (n >> 2 * stage + 2)
        c, d = twiddles[place, 0], twiddles[place, 1]
        for lane in range(LANES):
            a, b = get_word(words, n * WORD + lane)
            words[uint64(n * WORD + lane)] = rounded(a * c - b * d, right, bias, even)
            words[uint64(n * WORD + LANES + lane)] = rounded(a * d + b * c, right, bias, even)
