"""The compiled kernel of `symbol_search`: the same bits, for `LANES` blocks side by side."""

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
    transform,
    twiddle_tables,
)
from cfo_model.compiled import kernel
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.symbol_search import SymbolSearchPlan

_kernel = kernel(nogil=True, error_model="numpy")


def fits(plan: SymbolSearchPlan) -> bool:
    """Whether no node can overflow, and every word fits the kernel's 32 bits."""
    nodes = [plan.product, *fft_nodes(plan.fft)]
    return all(
        can_round(node)
        and not node.can_overflow
        and max(node.source.width, node.format.width, node.shift) <= 30
        for node in nodes
    )


def strongest(spectrum: IQ, replicas: IQ, plan: SymbolSearchPlan) -> tuple[Ints, Ints]:
    """As `numpy_strongest`."""
    count = len(spectrum)
    parts = np.pad(np.stack([spectrum.re, spectrum.im]), [(0, 0), (0, -count % LANES), (0, 0)])
    spectra = np.ascontiguousarray(
        parts.reshape(2, -1, LANES, plan.size).transpose(1, 3, 0, 2), "i4"
    )
    tables = np.stack([replicas.re, replicas.im], axis=-1).astype(np.int32)
    rules = np.array([cast_rule(node) for node in [plan.product, *fft_nodes(plan.fft)]])
    ranks = np.empty((len(spectra), len(replicas), LANES), np.int64)
    _search(spectra.reshape(len(spectra), -1), tables, twiddle_tables(plan.fft), rules, ranks)
    powers, inverted = np.divmod(
        ranks.swapaxes(1, 2).reshape(-1, len(replicas))[:count], plan.length
    )
    return powers, plan.length - 1 - inverted


@_kernel
def _search(spectra: Words, replicas: Words, twiddles: Words, rules: Ints, ranks: Ints) -> None:
    words, spare = aligned(spectra.shape[1], np.int32), aligned(spectra.shape[1], np.int32)
    counts = np.zeros((len(rules), LANES), np.int64)
    for group in range(len(spectra)):
        for hypothesis in range(len(replicas)):
            _multiply(spectra[group], replicas[hypothesis], words, rules[0])
            limit(words, rules[0], counts[0])
            words, spare = transform(words, spare, twiddles, rules, counts)
            _rank(words, ranks[group, hypothesis])


@_kernel
def _multiply(spectrum: Words, replica: Words, words: Words, rule: Ints) -> None:
    right, bias, even = rule[0], rule[1], rule[2]
    for n in range(len(replica)):
        c, d = replica[n, 0], replica[n, 1]
        for lane in range(LANES):
            a, b = get_word(spectrum, n * WORD + lane)
            put_word(words, n * WORD + lane, c * a + d * b, d * a - c * b, right, bias, even)


@_kernel
def _rank(words: Words, best: Ints) -> None:
    """Each lane's largest power at an even place, above that place inverted."""
    length = len(words) // WORD // 2
    best[:] = 0
    for n in range(length):
        for lane in range(LANES):
            a, b = get_word(words, 2 * n * WORD + lane)
            best[uint64(lane)] = max(best[uint64(lane)], (a * a + b * b) * length + length - 1 - n)
