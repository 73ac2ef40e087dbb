"""The plan of the normaliser: one left shift, shared by several words, then their top bits."""

from dataclasses import dataclass

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class NormalizePlan:
    """`lanes` words of `source` in; the same words, scaled alike to fill `value`, out."""

    source: Format
    lanes: int
    shift: Node
    value: Node
    serial: bool
    """Shift a bit per clock, in place of a barrel shifter."""

    @property
    def limit(self) -> int:
        """The greatest shift, which is also that of zero."""
        return self.source.width - 1

    @property
    def interval(self) -> int:
        """The least number of clocks from one input to the next."""
        return self.limit + 1 if self.serial else 1

    @property
    def latency(self) -> int:
        return self.limit + 2 if self.serial else 2 * self.limit.bit_length() + 1


def plan_normalize(
    planner: Planner,
    source: Format,
    width: int,
    *,
    lanes: int = 1,
    complex: bool = True,
    clocks: int = 1,
) -> NormalizePlan:
    """Keep the top `width` bits of words that come at most once in `clocks`."""
    full = Format(source.width, source.width - source.signed, source.signed)
    limit = source.width - 1
    shift = planner.exact(
        "shift", Format.holding(0, limit), bounds=(0, limit), doc="The shared left shift."
    )
    value = planner.word(
        "normalized",
        full,
        full.with_width(min(width, full.width)),
        complex=complex,
        rounding="floor",
        doc="The words after the shared shift: the largest is at least half of full scale.",
    )
    return NormalizePlan(
        source=source, lanes=lanes, shift=shift, value=value, serial=clocks > limit > 0
    )
