"""Counters that know their last count a clock ahead."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

_LONGEST_WITHOUT_CHAIN = 7
"""Up to this many bits, plain logic is smaller than a carry chain with its two ends."""


def counter(m: Module, modulus: int, step: Value, *, name: str = "count") -> tuple[Value, Value]:
    """Count the clocks of `step` from 0 to `modulus - 1`, and round again.

    Returns the count, and a register that is high while the count is at its last.
    """
    if modulus == 1:
        return Const(0, 1), Const(1)
    count, last = Signal(range(modulus), name=name), Signal(name=f"{name}_last")
    wraps_itself = modulus == 1 << len(count)
    following = count + 1
    if len(count) <= _LONGEST_WITHOUT_CHAIN:
        following = count ^ Cat(count[:bit].all() for bit in range(len(count)))
    with m.If(step):
        m.d.sync += count.eq(following if wraps_itself else Mux(last, 0, following))
        m.d.sync += last.eq(count == modulus - 2)
    return count, last
