"""Fixed-point formats, spelled as fxpmath spells them."""

import re
from dataclasses import dataclass
from typing import Any, Literal, Self

from cfo_model.spec.errors import InputError

Rounding = Literal["floor", "half-up", "half-even", "toward-zero", "half-away"]
Overflow = Literal["saturate", "wrap"]

MAX_WIDTH = 63
"""The model keeps every word in an int64."""

_FXPMATH_WIDTH = 53


@dataclass(frozen=True)
class Format:
    """A word of `width` bits, sign included, whose last bit weighs 2**-fraction."""

    width: int
    fraction: int
    signed: bool = True

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a spelling such as `fxp-s16/15` or `fxp-u8/8`."""
        match = re.fullmatch(r"fxp-([su])(\d{1,4})/(-?\d{1,4})", text.strip().lower())
        if not match:
            raise InputError(f"{text!r} is not a format; write it like fxp-s16/15")
        return cls(int(match[2]), int(match[3]), match[1] == "s")

    @classmethod
    def holding(cls, low: int, high: int, fraction: int = 0) -> Self:
        """The narrowest format for the raw integers `low` to `high`; unsigned if it can be."""
        low, high = int(low), int(high)
        if low >= 0:
            return cls(max(high.bit_length(), 1), fraction, signed=False)
        return cls(max((~low).bit_length(), max(high, 0).bit_length()) + 1, fraction)

    @classmethod
    def angle(cls, width: int) -> Self:
        """An angle: the word spans one turn, from -1/2 up to +1/2."""
        return cls(width, width)

    def __str__(self) -> str:
        return f"fxp-{'s' if self.signed else 'u'}{self.width}/{self.fraction}"

    @property
    def min(self) -> int:
        """The least raw integer."""
        return -(1 << (self.width - 1)) if self.signed else 0

    @property
    def max(self) -> int:
        """The greatest raw integer."""
        return (1 << (self.width - self.signed)) - 1

    @property
    def lsb(self) -> float:
        """The value of one raw step."""
        return 2.0**-self.fraction

    def fxp(self, raw: Any) -> Any:
        """An array of raw values, real or complex, as an fxpmath `Fxp` of this format."""
        from fxpmath import Fxp

        if self.width > _FXPMATH_WIDTH:
            raise InputError(f"fxpmath is exact up to {_FXPMATH_WIDTH} bits, and {self} is wider")
        return Fxp(raw * self.lsb, signed=self.signed, n_word=self.width, n_frac=self.fraction)

    def with_width(self, width: int) -> "Format":
        """The same range in `width` bits: the precision changes."""
        return Format(width, self.fraction + width - self.width, self.signed)

    def product(self, other: "Format") -> "Format":
        """Holds any product of two real words exactly."""
        return Format(
            self.width + other.width, self.fraction + other.fraction, self.signed or other.signed
        )

    def sum(self, count: int) -> "Format":
        """Holds any sum of `count` words exactly."""
        return Format(self.width + (count - 1).bit_length(), self.fraction, self.signed)

    def power(self) -> "Format":
        """Holds re² + im² of any signed complex word exactly."""
        return Format(2 * self.width, 2 * self.fraction, signed=False)
