"""The plan of the mixer: a table of cosines, and a complex product for each lane."""

from dataclasses import dataclass

import numpy as np

from cfo_model.spec.blocks.multiply import MultiplyPlan, plan_multiply
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner, Rom

MAX_TABLE_BITS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class MixerPlan:
    """`lanes` words of `sample` and one phase in; the words derotated by it, as `output`, out."""

    sample: Format
    lanes: int
    index: Node
    """The phase, cut to the table's address."""
    table: Rom
    """One period of the cosine. It holds ±1 exactly, and is also read for the sine."""
    product: MultiplyPlan
    output: Node

    @property
    def phase(self) -> Format:
        return self.index.source

    @property
    def interval(self) -> int:
        """The least number of clocks from one input to the next."""
        return self.product.passes

    @property
    def latency(self) -> int:
        return 4 + self.product.latency + self.output.can_overflow

    @property
    def error_bound(self) -> float:
        """The greatest error as a share of the sample's magnitude, before the output is cut."""
        stored = self.table.re * self.table.node.format.lsb
        table = np.abs(stored - _cosines(len(stored))).max()
        return 2 * np.pi * self.index.rounding_error + float(np.sqrt(2) * table)


def plan_mixer(
    planner: Planner,
    sample: Format,
    phase: Format,
    *,
    table_bits: int = 10,
    table_width: int = 14,
    output: Format | None = None,
    floor: bool = False,
    lanes: int = 1,
    clocks: int = 1,
) -> MixerPlan:
    """A table of 2**table_bits words of `table_width` bits, for samples at least `clocks` apart.

    `phase` is a `Format.turns`. By default the output has the sample's LSB and one more bit, so
    that it cannot overflow; in the sample's own format the corners of the square saturate.
    `floor` saves the adders that round, for half an LSB of DC and half a table step of phase.
    """
    index = planner.angle(
        "table_index",
        phase,
        Format.angle(table_bits),
        rounding="floor" if floor else "half-up",
        doc="The phase, as the table's address.",
    )
    if index.format.width > MAX_TABLE_BITS:
        raise InputError(f"node {index.path} is an address of at most {MAX_TABLE_BITS} bits")
    table = planner.rom(
        "cosines",
        _cosines(1 << index.format.width),
        Format(table_width, table_width - 2),
        doc="One period of the cosine.",
    )
    product = plan_multiply(sample, table.node, clocks=clocks)
    gain = int((np.abs(table.re) + np.abs(np.roll(table.re, len(table.re) // 4))).max())
    derotated = planner.word(
        "mixed",
        product.format,
        output or Format(sample.width + 1, sample.fraction),
        bounds=(gain * sample.min, -gain * sample.min),
        complex=True,
        rounding="floor" if floor else "half-even",
        doc="The samples, derotated by the phase.",
    )
    return MixerPlan(
        sample=sample, lanes=lanes, index=index, table=table, product=product, output=derotated
    )


def _cosines(count: int) -> np.ndarray:
    return np.cos(2 * np.pi * np.arange(count) / count)
