"""The plan of the streaming radix-2² FFT."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.multiply import MULTIPLIER_WIDTH, MultiplyPlan, plan_multiply
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner, Rom

SIZES = tuple(1 << bits for bits in range(2, 14))

MAX_SIZE = 2 * SIZES[-1]
"""A search pads the longest symbols to this size."""

BUTTERFLY_CLOCKS = 2
"""A butterfly's registers, beside its delay line."""


@dataclass(frozen=True, eq=False)
class Rotation:
    """The twiddles of one block, in the order of the stream, and their product with it."""

    twiddle: Rom
    multiply: MultiplyPlan
    product: Node


@dataclass(frozen=True, eq=False)
class FftStage:
    """Two exact butterflies on blocks of `length` words (one, if that is 2), then a rotation."""

    length: int
    source: Format
    sum: Node
    rotation: Rotation | None
    word_interval: int

    @property
    def delays(self) -> tuple[int, ...]:
        """The length of each butterfly's delay line."""
        return (1,) if self.length == 2 else (self.length // 2, self.length // 4)

    @property
    def latency(self) -> int:
        """Clocks from a block's first word in to its first word out."""
        clocks = self.word_interval * sum(delay + BUTTERFLY_CLOCKS for delay in self.delays) + 1
        return clocks + (self.rotation.multiply.latency + 1 if self.rotation else 0)


@dataclass(frozen=True, eq=False)
class FftPlan:
    """X[k] = Σ x[n]·exp(-j2πnk/size), unscaled: the formats carry the growth.

    On any input on which no node overflows, each bin is within `error_bound` of that sum.
    """

    size: int
    source: Format
    stages: tuple[FftStage, ...]
    error_bound: float

    @property
    def output(self) -> Node:
        """The node of the bins."""
        return self.stages[-1].sum

    @property
    def word_interval(self) -> int:
        """Clocks from one word of a frame to the next."""
        return self.stages[0].word_interval

    @property
    def order(self) -> NDArray[np.int64]:
        """The bin at each place of the output. It is its own inverse: `bins[order]` is sorted."""
        return bit_reversed(self.size)

    @property
    def latency(self) -> int:
        """Clocks from a frame's first sample to its first bin."""
        return (self.word_interval > 1) + sum(stage.latency for stage in self.stages)


def bit_reversed(size: int) -> NDArray[np.int64]:
    """0 to `size - 1`, each with its bits in reverse order."""
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()


def plan_fft(
    planner: Planner,
    source: Format | Node,
    size: int,
    *,
    width: int = MULTIPLIER_WIDTH - 1,
    twiddle_width: int = 14,
    output_width: int | None = None,
    word_interval: int = 1,
) -> FftPlan:
    """Plan an FFT whose words grow until they meet a multiplier with `width` bits.

    The bins keep at most `output_width` bits, or all. No node can overflow. A twiddle has two
    bits before the point, so that ±1 and ±j are exact. At 2 or 4 clocks per word, each
    rotation shares its multipliers.
    """
    if size not in (*SIZES, MAX_SIZE):
        raise InputError(
            f"an FFT's size must be a power of two from {SIZES[0]} to {MAX_SIZE}, not {size}"
        )
    format = first = source.format if isinstance(source, Node) else source
    low, high = source.span if isinstance(source, Node) else (source.min, source.max)
    # A rotation can lengthen a part but not the modulus, so the modulus is what bounds growth.
    radius, error = math.sqrt(2) * max(-low, high, 1) * format.lsb, 0.0
    lengths = [size >> shift for shift in range(0, size.bit_length() - 1, 2)]
    stages = []
    for number, length in enumerate(lengths, 1):
        scope, radix, to_come = (
            planner.scope(f"stage{number}"),
            min(length, 4),
            len(lengths) - number,
        )
        spread = (high - low) * radix // 2
        bounds = min(radix * low, -spread), max(radix * high, spread)
        limit = width if to_come else output_width
        doc = f"The butterflies on blocks of {length}." if to_come else "The bins, bit-reversed."
        node = total = _cut(scope, "sum", bounds, format.fraction, format.fraction, limit, doc)
        radius, error = radix * radius + _error(total), radix * error + _error(total)

        rotation = None
        if to_come:
            turns = np.outer([0, 2, 1, 3], np.arange(length // 4)).ravel() / length
            exact = np.exp(-2j * np.pi * turns)
            twiddle = scope.rom(
                "twiddle", exact, Format(twiddle_width, twiddle_width - 2), doc="Twiddle factors."
            )
            stored = (twiddle.re + 1j * twiddle.im) * twiddle.node.format.lsb
            multiply = plan_multiply(total, twiddle.node, clocks=word_interval, registers=2)
            error += radius * float(np.abs(stored - exact).max())
            radius *= float(np.abs(stored).max())
            peak = min(math.ceil(radius / multiply.format.lsb), multiply.bounds[1])
            # Noise counts four times less for each stage to come, so earlier products are narrower.
            node = _cut(
                scope,
                "product",
                (-peak, peak),
                multiply.format.fraction,
                first.fraction,
                width + max(4 - to_come, 0),
                "The butterflies' output times the twiddles.",
            )
            radius, error = radius + _error(node), error + _error(node)
            rotation = Rotation(twiddle, multiply, node)
        stages.append(FftStage(length, format, total, rotation, word_interval))
        format, (low, high) = node.format, node.span
    return FftPlan(size, first, tuple(stages), error)


def _cut(
    planner: Planner,
    name: str,
    bounds: tuple[int, int],
    fraction: int,
    finest: int,
    width: int | None,
    doc: str,
) -> Node:
    """A node that holds all of `bounds`, in at most `width` bits and no finer than `finest`."""
    low, high = min(bounds[0], -2), bounds[1]

    def dropping(shift: int) -> Format:
        half = 1 << shift >> 1
        return Format.holding(min(low >> shift, -2), (high + half) >> shift, fraction - shift)

    shift = max(fraction - finest, 0)
    while width and dropping(shift).width > max(width, 2):
        shift += 1
    return planner.word(
        name,
        dropping(0),
        dropping(shift),
        bounds=bounds,
        complex=True,
        rounding="half-even",
        doc=doc,
    )


def _error(node: Node) -> float:
    """The greatest modulus of a complex node's rounding error."""
    return math.sqrt(2) * node.rounding_error
