"""A rate-1/2 turbo code: two 8-state encoders (13, 15 octal) whose parity bits alternate.

Neither trellis is terminated. A log-likelihood ratio is positive where the bit is likelier 0.
"""

import math
from functools import cache

import numpy as np

from cfo_model.compiled import kernel
from cfo_model.iq import Ints, Reals

ITERATIONS = 6
EXTRINSIC_SCALE = 0.75
SPREAD = 40

_STATE, _BIT = np.indices((8, 2))
_FEEDBACK = _BIT ^ (_STATE >> 1 & 1) ^ (_STATE & 1)
_NEXT = _FEEDBACK << 2 | _STATE >> 1
_FROM = np.ascontiguousarray(_NEXT.argsort(axis=0))
_PARITY = _FEEDBACK ^ (_STATE >> 2) ^ (_STATE & 1)


def encode(bits: Ints) -> Ints:
    """Each bit and then a parity bit, interleaved for the channel."""
    parity = _parity(bits)
    parity[1::2] = _parity(bits[interleaver(len(bits))])[1::2]
    return np.column_stack([bits, parity]).ravel()[interleaver(2 * len(bits))]


def decode(ratios: Reals) -> Ints:
    """The bits, by max-log-MAP, from the log-likelihood ratios of what `encode` gave."""
    ordered = np.empty(len(ratios))
    ordered[interleaver(len(ratios))] = ratios
    systematic, parity = ordered[::2], ordered[1::2]
    order, odd = interleaver(len(systematic)), np.arange(len(systematic)) % 2
    second = np.zeros(len(systematic))
    for _ in range(ITERATIONS):
        first = EXTRINSIC_SCALE * _extrinsic(systematic + second, parity * (1 - odd))
        second[order] = EXTRINSIC_SCALE * _extrinsic((systematic + first)[order], parity * odd)
    return (systematic + first + second / EXTRINSIC_SCALE < 0).astype(np.int64)


@cache
def interleaver(length: int) -> Ints:
    """An S-random permutation: S is `SPREAD`, or less where the length leaves no room for it."""
    spread = min(SPREAD, math.isqrt(length // 6))
    rng = np.random.default_rng(length)
    while not _spread_out(order := rng.permutation(length), spread):
        pass
    return order


@kernel()
def _spread_out(order: Ints, spread: int) -> bool:
    """Swap until items within `spread` places differ by more than `spread`; False if stuck."""
    length = len(order)
    for place in range(length):
        for step in range(length):  # Later items first; an earlier one must be fit to give up.
            other = (place + step) % length
            order[place], order[other] = order[other], order[place]
            if _fits(order, place, place, spread) and (
                other >= place or _fits(order, other, place, spread)
            ):
                break
            order[place], order[other] = order[other], order[place]
        else:
            return False
    return True


@kernel()
def _fits(order: Ints, place: int, last: int, spread: int) -> bool:
    for near in range(max(place - spread, 0), min(place + spread, last) + 1):
        if near != place and abs(order[near] - order[place]) <= spread:
            return False
    return True


@kernel()
def _parity(bits: Ints) -> Ints:
    parity, state = np.empty_like(bits), 0
    for n, bit in enumerate(bits):
        parity[n], state = _PARITY[state, bit], _NEXT[state, bit]
    return parity


@kernel(fastmath=True)
def _extrinsic(known: Reals, parity: Reals) -> Reals:
    """What one trellis adds to what is `known` of each bit."""
    never, length = -1e30, len(known)
    forward = np.full((length + 1, 8), never)
    forward[0, 0] = 0.0
    for n in range(length):
        costs = (0.0, parity[n], known[n], known[n] + parity[n])
        for state in range(8):
            forward[n + 1, state] = max(
                forward[n, _FROM[state, 0]] - costs[_PARITY[_FROM[state, 0], 0]],
                forward[n, _FROM[state, 1]] - costs[_PARITY[_FROM[state, 1], 1] + 2],
            )
    backward, extrinsic = np.zeros((length + 1, 8)), np.empty(length)
    for n in range(length - 1, -1, -1):
        best_zero = best_one = never
        for state in range(8):
            zero = backward[n + 1, _NEXT[state, 0]] - _PARITY[state, 0] * parity[n]
            one = backward[n + 1, _NEXT[state, 1]] - _PARITY[state, 1] * parity[n]
            backward[n, state] = max(zero, one - known[n])
            best_zero = max(best_zero, forward[n, state] + zero)
            best_one = max(best_one, forward[n, state] + one)
        extrinsic[n] = best_zero - best_one
    return extrinsic
