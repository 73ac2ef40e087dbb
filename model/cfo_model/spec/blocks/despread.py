"""The plan of the products of a window of samples with each delay of a replica."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.multiply import MULTIPLIER_WIDTH, MultiplyPlan, plan_multiply
from cfo_model.spec.formats import Format
from cfo_model.spec.memories import READ_CLOCKS
from cfo_model.spec.nodes import Node, Planner, Rom


@dataclass(frozen=True)
class Packing:
    """A whole complex product in one real multiplier, for words as narrow as 7 bits by 4.

    With K = 2^spacing, (a + bK)(c - dK) = ac + (bc - ad)K - bdK², and the three do not overlap.
    """

    spacing: int
    sample: Format
    """Holds a, and b less a's borrow."""
    widths: tuple[int, int]
    """The bits of the multiplier's operands."""
    part_width: int
    """Holds ac or bd."""
    latency: int = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class DespreadPlan:
    """z[τ, n] = y[n]·conj(x[n - τ]) for n below N, a row for each τ from 0 to `delays - 1`.

    Negative indices count from the replica's end, so a replica of N samples is cyclic. With a
    `step`, the products that lie N/step apart are added. Zeros fill each row up to `row` words.
    All is exact up to `product`, which errs by less than one LSB.
    """

    source: Format
    level: int
    """The greatest raw magnitude of a sample's part."""
    delays: int
    length: int
    """N, the samples in a window."""
    step: int
    row: int
    word_interval: int
    """Clocks from one word to the next."""
    replica: Rom
    gain: float
    """The ROM holds this times the replica that it was planned from."""
    multiply: MultiplyPlan | Packing
    product: Node

    @property
    def folded(self) -> int:
        """The words in a row before its zeros."""
        return self.length // self.step

    @property
    def points(self) -> int:
        """The words in all rows."""
        return self.delays * self.row

    @property
    def slots(self) -> int:
        """How many of a word's `step` products each lane makes, one after another."""
        return min(self.step, self.word_interval)

    @property
    def lanes(self) -> int:
        """The products that are made side by side."""
        return self.step // self.slots

    @property
    def energy(self) -> float:
        """Σ|x|² over N samples of the replica as it is stored, in the ROM's values."""
        squares = self.replica.re.astype(float) ** 2 + self.replica.im.astype(float) ** 2
        return float(squares.mean()) * self.length * self.replica.node.format.lsb**2

    @property
    def latency(self) -> int:
        """Clocks from a window's last sample to the first word."""
        folding = self.lanes.bit_length() + (self.slots > 1)
        return self.word_interval + READ_CLOCKS + self.multiply.latency + folding

    @property
    def duration(self) -> int:
        """Clocks from the first word to the last."""
        return (self.points - 1) * self.word_interval

    @property
    def busy(self) -> int:
        """Clocks after a window's last sample on which it takes no other."""
        return self.points * self.word_interval


def plan_despread(
    planner: Planner,
    source: Format | Node,
    replica: NDArray[np.complex128],
    delays: int,
    *,
    length: int | None = None,
    step: int = 1,
    row: int | None = None,
    word_interval: int = 1,
    replica_width: int,
    width: int,
) -> DespreadPlan:
    """Products of at most `width` bits. `step` and `word_interval` are powers of two.

    By default a window is as long as the replica, and a row has no zeros.
    A node as the `source` narrows all that follows to what it can reach.
    """
    length = length or len(replica)
    sample, level = (
        (source.format, source.peak) if isinstance(source, Node) else (source, -source.min)
    )
    full_scale = 1 - 2.0 ** (1 - planner.width("replica", replica_width))
    gain = full_scale / float(max(np.abs(replica.real).max(), np.abs(replica.imag).max()))
    rom = planner.rom(
        "replica",
        gain * replica.astype(complex),
        Format(replica_width, replica_width - 1),
        doc="The known symbol, in time.",
    )
    places = np.add.outer(range(0, length, length // step), range(1 - delays, length // step))
    weights = (np.abs(rom.re) + np.abs(rom.im)).take(places, mode="wrap").sum(axis=0)
    peak = max(level * int(weights.max()), 1)
    exact = Format.holding(-peak, peak, sample.fraction + rom.node.format.fraction)
    multiply = _packing(level, rom) or plan_multiply(
        source, rom.node, conjugate=True, clocks=max(word_interval // step, 1)
    )
    return DespreadPlan(
        source=sample,
        level=level,
        delays=delays,
        length=length,
        step=step,
        row=row or length // step,
        word_interval=word_interval,
        replica=rom,
        gain=gain,
        multiply=multiply,
        product=planner.word(
            "product",
            exact,
            exact.with_width(min(width, exact.width)),
            bounds=(-peak, peak),
            complex=True,
            rounding="floor",
            doc="The samples times the conjugate of each delay of the replica.",
        ),
    )


def _packing(level: int, rom: Rom) -> Packing | None:
    """How samples whose parts reach ±`level` share one multiplier with the ROM, if they can."""

    def width(peak: int) -> int:
        return max(peak, 1).bit_length() + 1

    spacing = width(level * int((np.abs(rom.re) + np.abs(rom.im)).max()))
    first, second = (width(peak * (1 + (1 << spacing))) for peak in (level, rom.node.peak))
    if max(first, second) > MULTIPLIER_WIDTH:
        return None
    sample = Format(width(level), 0)
    return Packing(spacing, sample, (first, second), width(level * rom.node.peak))
