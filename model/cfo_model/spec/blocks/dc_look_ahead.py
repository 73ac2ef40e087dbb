"""The constants of the DC block at several samples per clock. They change no output bit."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import log2

from cfo_model.spec.formats import Format

Digits = tuple[tuple[int, int], ...]
"""A constant below 1, as a sum of sign·2**-shift."""


@dataclass(frozen=True, kw_only=True)
class LookAhead:
    """The DC block's sum without its rounding, once for each word, to within one LSB on any input.

    With `own` the sum that a word's samples alone would leave, it follows
    state[k] = own[k] + decay·own[k-1] + decay²·state[k-2]. Each shifted term is rounded down.
    """

    shift: int
    guard: int
    """Fraction bits, below the sum's LSB."""
    decay: Digits
    """The pole, to the power of the lanes."""
    double_decay: Digits
    word_width: int
    """The bits of `own`."""
    state_width: int

    @staticmethod
    @cache
    def of(source: Format, shift: int, lanes: int) -> "LookAhead":
        """A quarter of the error goes to each constant, and a half to the rounding."""
        decay, growth = (1 - Fraction(1, 1 << shift)) ** lanes, min(lanes.bit_length() - 1, shift)
        peak = -source.min
        double, left = _digits(decay**2, (1 - decay**2) / (4 * ((peak << shift) + 1)))
        allowed = 1 - decay**2 - abs(left)  # An error that recurs is divided by this.
        single, _ = _digits(decay, allowed / (4 * ((peak << growth) + 1)))
        signs = [sign for sign, _ in single + double]
        roundings = max(signs.count(1), signs.count(-1) + 2 * (lanes - 1))
        guard = int(2 * roundings / allowed).bit_length()
        return LookAhead(
            shift=shift,
            guard=guard,
            decay=single,
            double_decay=double,
            word_width=source.width + growth + guard,
            state_width=source.width + shift + guard + 1,
        )

    @property
    def latency(self) -> int:
        """The levels of the adders that join two words."""
        return len(self.decay).bit_length()


def _digits(value: Fraction, tolerance: Fraction) -> tuple[Digits, Fraction]:
    """Few digits that come within `tolerance` of the value, and what they leave of it."""
    digits = []
    while abs(value) > tolerance:
        sign, shift = (1 if value > 0 else -1), round(-log2(abs(value)))
        digits.append((sign, shift))
        value -= Fraction(sign, 1 << shift)
    return tuple(digits), value
