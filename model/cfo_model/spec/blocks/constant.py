"""The plan of an exact product with a short constant. In the model it is a plain `*`."""

import math
from dataclasses import dataclass

from cfo_model.spec.formats import Format


def signed_digits(constant: int) -> list[tuple[int, int]]:
    """The fewest (sign, shift) whose sign·2**shift add up to a positive constant, largest first."""
    digits, shift = [], 0
    while constant:
        if constant & 1:
            sign = 2 - (constant & 3)
            digits.append((sign, shift))
            constant -= sign
        constant, shift = constant >> 1, shift + 1
    return digits[::-1]


def constant_latency(constant: int) -> int:
    """A clock for each adder, so none for a power of two."""
    return len(signed_digits(constant)) - 1


def short_constant(value: float, bits: int, *, up: bool = False) -> tuple[int, Format]:
    """A positive value as an odd raw constant and its format, so that a few adders multiply by it.

    It is rounded to `bits` significant bits: to nearest or, for a bound, `up`.
    """
    fraction = bits - math.frexp(value)[1]
    scaled = value * 2.0**fraction
    raw = math.ceil(round(scaled, 6)) if up else round(scaled)
    zeros = (raw & -raw).bit_length() - 1
    return raw >> zeros, Format.holding(0, raw >> zeros, fraction - zeros)


@dataclass(frozen=True)
class Gain:
    """A positive real constant, as `factor` / 2**`shift`."""

    factor: int
    shift: int

    @classmethod
    def near(cls, value: float, bits: int) -> "Gain":
        """The nearest with `bits` significant bits. A power of two has the factor 1."""
        factor, format = short_constant(value, bits)
        return cls(factor << max(-format.fraction, 0), max(format.fraction, 0))

    def of(self, value: int) -> int:
        """The product, rounded down."""
        return value * self.factor >> self.shift
