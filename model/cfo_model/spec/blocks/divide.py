"""The plan of an angle's division by a constant."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class DividePlan:
    """An angle of `source` in; `quotient` = wrap(angle - origin)·factor out.

    `origin` and `factor` are raw. A power of two has the factor 1, and takes no multiplier.
    """

    source: Format
    origin: int
    factor: int
    quotient: Node

    @property
    def latency(self) -> int:
        return 1 if (self.origin, self.factor) == (0, 1) else 4


def plan_divide(
    planner: Planner,
    name: str,
    source: Format,
    divisor: int,
    *,
    width: int,
    origin: float = 0.0,
    precision: int = 2,
    doc: str,
) -> DividePlan:
    """Plan the angle node `name`, of `width` bits. `origin` is in turns.

    The reciprocal has as many bits as the source, or `precision` if that is more. A source with
    bits before the point counts whole turns too.
    """
    factor, fraction = 1, divisor.bit_length() - 1
    if divisor & (divisor - 1):
        bits = max(source.width - 1, precision)
        format = Format(bits, bits + fraction, signed=False)
        rom = planner.rom(f"reciprocal_{name}", [1 / divisor], format, doc=f"1/{divisor}.")
        factor, fraction = int(rom.re[0]), max(rom.node.format.fraction, 0)
    exact = Format.angle(source.fraction + fraction)
    return DividePlan(
        source=source,
        origin=round(origin * 2**source.fraction) % 2**source.width,
        factor=factor,
        quotient=planner.angle(name, exact, Format.angle(width), doc=doc),
    )
