"""The plan of the products of a window of samples with each delay of a replica."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.multiply import MultiplyPlan, plan_multiply
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner, Rom

PEAK = 0.75
"""The replica's largest part. Up to there, w bits make w/2 radix-4 digits of four values each."""

LOGIC_WIDTH = 4
"""A replica this narrow is multiplied by adders. A wider one takes multipliers."""

READ_CLOCKS = 2
"""From an address to the register behind a memory."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DespreadPlan:
    """z[τ, n] = y[n]·conj(x[(n - τ) mod N]), a row for each τ from 0 to `delays - 1`.

    With a `step`, the products that lie N/step apart are added; with a `pad`, zeros stretch each
    row to that many times N. All is exact up to `product`, which errs by less than one LSB.
    """

    source: Format
    delays: int
    step: int
    pad: int
    replica: Rom
    gain: float
    """The ROM holds this times the replica that it was planned from."""
    multiply: MultiplyPlan | None
    """None where the products are built from `digits`."""
    product: Node

    @property
    def length(self) -> int:
        """N, the samples in a window."""
        return len(self.replica.re)

    @property
    def row(self) -> int:
        """The words in a row."""
        return self.length * self.pad // self.step

    @property
    def energy(self) -> float:
        """Σ|x|² of the replica as it is stored, in the values of the ROM's format."""
        squares = self.replica.re.astype(float) ** 2 + self.replica.im.astype(float) ** 2
        return float(squares.sum()) * self.replica.node.format.lsb**2

    @property
    def digits(self) -> int:
        """Radix-4 digits that spell any part of the ROM: -1 to 2, and -2 to 1 for the top one."""
        count, most = 1, self.replica.node.reach[1]
        while 2 * count < self.replica.node.format.width or most > (5 * 4 ** (count - 1) - 2) // 3:
            count += 1
        return count

    @property
    def latency(self) -> int:
        """Clocks from a window's last sample to the first word. The rest follow without a gap."""
        terms = self.step if self.multiply else 2 * self.step * self.digits
        clocks = self.multiply.latency if self.multiply else 1
        return 1 + READ_CLOCKS + clocks + (terms - 1).bit_length() + 1

    @property
    def busy(self) -> int:
        """Clocks after a window's last sample on which it takes no other."""
        return self.delays * self.row


def plan_despread(
    planner: Planner,
    source: Format,
    replica: NDArray[np.complex128],
    delays: int,
    *,
    step: int = 1,
    pad: int = 1,
    replica_width: int,
    width: int,
) -> DespreadPlan:
    """Plan products of at most `width` bits. N, `step` and `pad` are powers of two."""
    assert step == 1 or pad == 1, "folding and padding undo each other"
    gain = PEAK / float(max(np.abs(replica.real).max(), np.abs(replica.imag).max()))
    rom = planner.rom(
        "replica",
        gain * replica.astype(complex),
        Format(replica_width, replica_width - 1),
        doc="The known symbol, in time.",
    )
    weights = (np.abs(rom.re) + np.abs(rom.im)).reshape(step, -1).sum(axis=0)
    peak = -source.min * max(int(weights.max()), 1)
    exact = Format.holding(-peak, peak, source.fraction + rom.node.format.fraction)
    in_logic = rom.node.format.width <= LOGIC_WIDTH
    return DespreadPlan(
        source=source,
        delays=delays,
        step=step,
        pad=pad,
        replica=rom,
        gain=gain,
        multiply=None if in_logic else plan_multiply(source, rom.node, conjugate=True),
        product=planner.word(
            "product",
            exact,
            exact.with_width(min(width, exact.width)),
            reach=(-peak, peak),
            complex=True,
            rounding="floor",
            doc="The samples times the conjugate of each delay of the replica.",
        ),
    )
