"""An exact product with a short constant, by shifts and adders."""

from cfo_model.spec.blocks.constant import signed_digits
from cfo_rtl.pipeline import Pipe


def times(value: Pipe, constant: int) -> Pipe:
    """A value times a positive constant, with a clock for each adder."""
    (_, place), *digits = signed_digits(constant)
    total, factor = value, 1
    for sign, shift in digits:
        value = value.at(total.latency, name="factor")
        shifted, factor = total.value.shift_left(place - shift), (factor << place - shift) + sign
        exact = shifted + value.value if sign > 0 else shifted - value.value
        width, place = len(value.value) + (factor - 1).bit_length(), shift
        exact = exact[:width].as_signed() if value.value.shape().signed else exact[:width]
        total = total.then(exact).register(name="partial")
    return total.then(total.value.shift_left(place))
