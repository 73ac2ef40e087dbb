"""Rounding and overflow: how a value is cut to a node's format."""

import numpy as np

from cfo_model.iq import Flags, Ints
from cfo_model.spec.formats import Format, Rounding
from cfo_model.spec.nodes import Node


def requantize(values: Ints, node: Node) -> tuple[Ints, Flags | None]:
    """Cut raw integers from `node.source` to `node.format`.

    Also returns where they overflowed, or None if none did. Within range the error is below
    one LSB with `floor` and `toward-zero`, and at most half an LSB otherwise.
    """
    if node.role == "angle" and node.rounding in ("toward-zero", "half-away"):
        values = wrap(values, node.source)  # These follow the sign, which whole turns would change.
    rounded, format = drop_bits(values, node.shift, node.rounding), node.format
    if node.role == "angle":
        return wrap(rounded, format), None
    if not rounded.size or (rounded.min() >= format.min and rounded.max() <= format.max):
        return rounded, None
    saturated = np.clip(rounded, format.min, format.max)
    return saturated if node.overflow == "saturate" else wrap(rounded, format), saturated != rounded


def drop_bits(values: Ints, shift: int, rounding: Rounding) -> Ints:
    """Divide by 2**shift and round."""
    if shift <= 0:
        return values << -shift if shift else values
    if rounding == "floor":
        return values >> shift
    if rounding == "half-up":
        return ((values >> (shift - 1)) + 1) >> 1
    if rounding == "toward-zero":
        return (values >> shift) + ((values < 0) & (values & ((1 << shift) - 1) != 0))
    if rounding == "half-away":
        return drop_bits(values - (values < 0), shift, "half-up")
    kept = values >> shift
    return kept + ((values & ((1 << shift) - 1)) + (kept & 1) > 1 << (shift - 1))


def wrap(values: Ints, format: Format) -> Ints:
    """Keep the low `format.width` bits."""
    return ((values - format.min) & ((1 << format.width) - 1)) + format.min
