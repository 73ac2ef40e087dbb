"""Counters that know their last count a clock ahead."""

from amaranth.hdl import Const, Module, Mux, Signal, Value


def counter(m: Module, modulus: int, step: Value, *, name: str = "count") -> tuple[Value, Value]:
    """Count the clocks of `step` from 0 to `modulus - 1`, and round again.

    Returns the count, and a register that is high while the count is at its last.
    """
    if modulus == 1:
        return Const(0, 1), Const(1)
    count, last = Signal(range(modulus), name=name), Signal(name=f"{name}_last")
    wraps_itself = modulus == 1 << len(count)
    with m.If(step):
        m.d.sync += count.eq(count + 1 if wraps_itself else Mux(last, 0, count + 1))
        m.d.sync += last.eq(count == modulus - 2)
    return count, last
