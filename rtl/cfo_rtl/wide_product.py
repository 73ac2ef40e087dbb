"""A real product whose operands may be wider than one multiplier takes."""

from amaranth.hdl import Module, Value

from cfo_model.spec.blocks.multiply import MULTIPLIER_WIDTH
from cfo_rtl.pipeline import register


def wide_product(m: Module, a: Value, b: Value) -> Value:
    """a·b exactly, two clocks later: one for the partial products, and one to add them."""
    parts = [
        register(m, x * y, name="partial").shift_left(x_place + y_place)
        for x, x_place in _slices(a)
        for y, y_place in _slices(b)
    ]
    return register(m, sum(parts[1:], parts[0]), name="product")


def _slices(value: Value) -> list[tuple[Value, int]]:
    """Pieces that each fit a signed multiplier, with the place of their lowest bit."""
    if len(value) - value.shape().signed < MULTIPLIER_WIDTH:
        return [(value, 0)]
    low = MULTIPLIER_WIDTH - 1
    rest = _slices(value.shift_right(low))
    return [(value[:low], 0), *((part, place + low) for part, place in rest)]
