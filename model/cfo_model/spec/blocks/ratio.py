"""The plan of the divider."""

from dataclasses import dataclass

from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import MAX_WIDTH, Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class RatioPlan:
    """Two words that are never negative in; their `quotient`, from 0 to just below 1, out."""

    numerator: Format
    denominator: Format
    quotient: Node

    @property
    def shifts(self) -> tuple[int, int]:
        """The left shifts of numerator and denominator that align their binary points."""
        excess = self.numerator.fraction - self.denominator.fraction
        return max(-excess, 0), max(excess, 0)

    @property
    def width(self) -> int:
        """Bits that hold either operand once they are aligned."""
        formats = self.numerator, self.denominator
        return max(f.width - f.signed + s for f, s in zip(formats, self.shifts, strict=True))

    @property
    def interval(self) -> int:
        """The least number of clocks from one input to the next."""
        return 2 * self.quotient.source.width + 4

    @property
    def latency(self) -> int:
        return self.interval


def plan_ratio(
    planner: Planner, numerator: Format, denominator: Format, width: int, *, fixed: bool = False
) -> RatioPlan:
    """A quotient of `width` bits. With `fixed`, as for a port, no design can change that."""
    doc = "The quotient, rounded down."
    if fixed:
        quotient = planner.exact("quotient", Format(width, width, signed=False), doc=doc)
    else:
        width = planner.width("quotient", width)
        format = Format(width, width, signed=False)
        quotient = planner.word("quotient", format, rounding="floor", doc=doc)
    plan = RatioPlan(numerator=numerator, denominator=denominator, quotient=quotient)
    if plan.width > MAX_WIDTH:
        raise InputError(
            f"node {quotient.path} divides words of {plan.width} bits, and the limit is "
            f"{MAX_WIDTH}; narrow a node before it"
        )
    return plan
