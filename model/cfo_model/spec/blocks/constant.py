"""The plan of an exact product with a short constant. In the model it is a plain `*`."""

import math
from dataclasses import dataclass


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


@dataclass(frozen=True)
class Gain:
    """A positive real constant, as `factor` / 2**`shift`."""

    factor: int
    shift: int

    @classmethod
    def near(cls, value: float, bits: int) -> "Gain":
        """The nearest with `bits` significant bits. A power of two has the factor 1."""
        shift = bits - 1 - math.floor(math.log2(value))
        factor = round(value * 2**shift)
        while shift > 0 and factor % 2 == 0:
            factor, shift = factor // 2, shift - 1
        return cls(factor, shift) if shift >= 0 else cls(factor << -shift, 0)

    def of(self, value: int) -> int:
        """The product, rounded down."""
        return value * self.factor >> self.shift
