"""The plans of exact products. They drop no bit, so they have no node: the caller casts.

In the model they are `a * b`, `a * b.conj()` and `a.power()` of `IQ`.
"""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node

MULTIPLIER_WIDTH = 18
"""A signed product of two words this wide takes one multiplier in ECP5 and in Xilinx 7."""

TABLE_WIDTH = 6
"""A word this narrow is squared by a table in logic."""


@dataclass(frozen=True, kw_only=True)
class ProductPlan:
    """A result of `format`, whose parts lie within `bounds`.

    Each of the `multipliers` works on one input for `passes` clocks, so inputs must come at
    least that many clocks apart.
    """

    a: Format
    format: Format
    bounds: tuple[int, int]
    multipliers: int
    passes: int
    registers: int = 1
    """How many stand before each multiplier, and again after it."""

    @property
    def latency(self) -> int:
        """Clocks from the operands to the result."""
        return 2 * self.registers + 1 + (self.passes if self.passes > 1 else 0)


@dataclass(frozen=True, kw_only=True)
class MultiplyPlan(ProductPlan):
    """The complex product a·b, or a·conj(b)."""

    b: Format
    conjugate: bool


def plan_multiply(
    a: Format | Node,
    b: Format | Node,
    *,
    conjugate: bool = False,
    clocks: int = 1,
    registers: int = 1,
) -> MultiplyPlan:
    """Plan a complex product of operands that come at most every `clocks` clocks.

    It takes one multiplier from 4 clocks up, and two from 2. At one clock it takes three, or
    four where the sum of an operand's parts would be too wide for one. A node in place of a
    format narrows the result to what that node can reach. With two `registers` on each side, the
    placer can put one beside the multiplier and one beside the adder, for a faster clock.
    """
    (a, a_peak), (b, b_peak) = _operand(a), _operand(b)
    passes = 4 if clocks >= 4 else min(clocks, 2)
    three = passes == 1 and max(a.width, b.width) < MULTIPLIER_WIDTH
    peak = max(2 * a_peak * b_peak, 1)
    return MultiplyPlan(
        a=a,
        b=b,
        conjugate=conjugate,
        format=Format.holding(-peak, peak, a.fraction + b.fraction),
        bounds=(-peak, peak),
        multipliers=3 if three else 4 // passes,
        passes=passes,
        registers=registers,
    )


def plan_power(a: Format | Node, *, clocks: int = 1) -> ProductPlan:
    """Plan |a|², which is unsigned: two multipliers, one from 2 clocks up, none if narrow."""
    a, peak = _operand(a)
    passes, bounds = min(clocks, 2), (0, 2 * peak**2)
    format = Format.holding(*bounds, 2 * a.fraction)
    multipliers = 2 // passes if a.width > TABLE_WIDTH else 0
    return ProductPlan(a=a, format=format, bounds=bounds, multipliers=multipliers, passes=passes)


def _operand(source: Format | Node) -> tuple[Format, int]:
    if isinstance(source, Node):
        return source.format, source.peak
    return source, max(-source.min, source.max)
