"""The plan of the arctangent: a normaliser, then CORDIC steps towards the real axis."""

import math
from dataclasses import dataclass

import numpy as np

from cfo_model.spec.blocks.normalize import NormalizePlan, plan_normalize
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import MAX_WIDTH, Format
from cfo_model.spec.nodes import Node, Planner, Rom


@dataclass(frozen=True, eq=False, kw_only=True)
class CordicPlan:
    """A complex word of `source` in; its angle in turns, as `angle`, out."""

    source: Format
    normalize: NormalizePlan | None
    """None if the word is already at scale."""
    guard: int
    """Zeros appended to the normalised word."""
    rotations: int
    """So many steps rotate. What is left is so small an angle that the others only divide."""
    table: Rom
    """The angle of each step."""
    angle: Node
    iterated: bool
    """One stage takes every step, in place of a stage for each."""

    @property
    def vector(self) -> Format:
        """The format of the word that the steps start from."""
        return self.normalize.value.format if self.normalize else self.source

    @property
    def steps(self) -> int:
        return len(self.table.re)

    @property
    def width(self) -> int:
        """Bits of the real part, which is never negative and grows 2.33 times at most."""
        return self.vector.width + self.guard + 1

    @property
    def interval(self) -> int:
        """The least number of clocks from one input to the next."""
        steps = _iterated_interval(self.steps) if self.iterated else 1
        return max(self.normalize.interval, steps) if self.normalize else steps

    @property
    def latency(self) -> int:
        return (self.normalize.latency if self.normalize else 0) + 2 * self.steps + 2

    @property
    def error_bound(self) -> float:
        """The greatest error in turns, if the vector is half of full scale long or more."""
        value = self.normalize.value if self.normalize else None
        unit = 2 * (value.format.lsb if value else 2.0 ** (1 - self.source.width))
        radians = (
            (math.sqrt(2) * unit if value and value.shift > 0 else 0)
            + 3 * unit / 2**self.guard
            + 8.0 ** (1 - self.rotations) / 3
            + 2.0 ** (1 - self.steps)
        )
        stored = self.table.re * self.table.node.format.lsb
        table = np.abs(stored - _step_angles(self.steps, self.rotations)).sum()
        cut = self.angle.rounding_error
        return radians / math.tau + float(table) + cut


def plan_cordic(
    planner: Planner,
    source: Format,
    *,
    input_width: int = 14,
    width: int = 16,
    steps: int | None = None,
    normalized: bool = False,
    clocks: int = 1,
) -> CordicPlan:
    """An angle of `width` bits from the top `input_width` bits of a signed complex word.

    Words come at most once in `clocks`. The steps, the table and the guard bits follow the width
    that the design gives the angle, unless they are set. A word that is `normalized` already
    goes straight to the steps.
    """
    normalize = None if normalized else plan_normalize(planner, source, input_width, clocks=clocks)
    vector = normalize.value.format if normalize else source
    if vector.width > MAX_WIDTH - 5:
        raise InputError(f"node {planner.prefix}normalized can have {MAX_WIDTH - 5} bits at most")
    width = planner.width("angle", width)
    steps = steps or width + 1
    rotations = min(steps // 3 + 1, steps)
    table = planner.rom(
        "arctangents",
        _step_angles(steps, rotations),
        Format(width + 3, width + 5, signed=False),
        doc="The angle of each step, in turns.",
    )
    # Three bits below the angle's last are enough, and so are three below a word that was cut.
    guard = max(width + 3 - vector.width, 0)
    total = Format.angle(max(table.node.format.fraction, 2))
    return CordicPlan(
        source=source,
        normalize=normalize,
        guard=guard if normalize and normalize.value.shift <= 0 else min(guard, 3),
        rotations=rotations,
        table=table,
        angle=planner.angle("angle", total, Format.angle(width), doc="The angle, in turns."),
        iterated=clocks >= _iterated_interval(steps),
    )


def _step_angles(steps: int, rotations: int) -> list[float]:
    return [(math.atan(2.0**-i) if i < rotations else 2.0**-i) / math.tau for i in range(steps)]


def _iterated_interval(steps: int) -> int:
    return 2 * steps + 2
