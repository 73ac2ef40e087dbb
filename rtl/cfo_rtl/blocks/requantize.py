"""Rounding and overflow: how a value is cut to a node's format."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node
from cfo_rtl.iq import shape


def requantize(m: Module, value: Value, node: Node) -> tuple[Value, Value]:
    """Cut a real value from `node.source` to `node.format`, in no clocks.

    Returns the result, and a bit that is set if it overflowed. A node that cannot overflow
    gets no logic for it.
    """
    source = Signal(shape(node.source), name="exact")
    rounded = Signal(shape(Format.holding(*node.rounded_bounds)), name="rounded")
    result = Signal(shape(node.format), name="cut")
    m.d.comb += [source.eq(value), rounded.eq(_rounded(source, node)), result.eq(rounded)]
    if not node.can_overflow:
        return result, Const(0)

    # The bits above the format must all repeat its sign, or all be zero if it has none.
    is_signed = rounded.shape().signed
    negative = rounded[-1] if is_signed else Const(0)
    top = rounded[min(node.format.width - node.format.signed, len(rounded) - is_signed) :]
    overflow = Signal(name="overflowed")
    m.d.comb += overflow.eq(
        top.any() & ~top.all() if is_signed and node.format.signed else top.any()
    )
    if node.overflow == "saturate":
        with m.If(overflow):
            m.d.comb += result.eq(Mux(negative, node.format.min, node.format.max))
    return result, overflow


def _rounded(value: Value, node: Node) -> Value:
    shift = node.shift
    if shift <= 0:
        return value.shift_left(-shift)
    kept = value.shift_right(shift)
    if node.rounding == "floor":
        return kept
    sign = value[-1] if value.shape().signed else Const(0)
    bits = Cat(value, sign.replicate(max(shift + 1 - len(value), 0)))
    half = bits[shift - 1]
    if node.rounding == "half-up":
        return kept + half
    if node.rounding == "toward-zero":
        return kept + (sign & bits[:shift].any())
    tie_goes_up = bits[shift] if node.rounding == "half-even" else ~sign
    return kept + (half & (tie_goes_up | bits[: shift - 1].any()))
