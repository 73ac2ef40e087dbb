"""An exact product with a short constant, by shifts and adders."""

from amaranth.hdl import Module, Value

from cfo_model.spec.blocks.constant import signed_digits
from cfo_rtl.pipeline import register


def times(m: Module, value: Value, constant: int) -> Value:
    """An unsigned value times a positive constant, `constant_latency` clocks later."""
    (_, place), *digits = signed_digits(constant)
    total, factor = value, 1
    for sign, shift in digits:
        total, factor = total.shift_left(place - shift), (factor << place - shift) + sign
        total = total + value if sign > 0 else total - value
        total = register(m, total[: len(value) + (factor - 1).bit_length()], name="partial")
        value, place = register(m, value, name="factor"), shift
    return total.shift_left(place)
