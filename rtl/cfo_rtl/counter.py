"""Counters that know their last count a clock ahead.

An FPGA's carry chain costs a few cells before its first bit, so short counters do without one.
"""

from functools import cache

from amaranth.hdl import Cat, Const, Module, Signal, Value

_LONGEST_IN_LOGIC = 7


def increment(value: Value) -> Value:
    """One more, modulo the value's width."""
    if len(value) > _LONGEST_IN_LOGIC:
        return (value + 1)[: len(value)]
    return Cat(bit ^ value[:place].all() for place, bit in enumerate(value))


def add_or_subtract(total: Value, term: Value, subtract: Value) -> Value:
    """One adder: the carry into its lowest bit completes the negation."""
    flipped = (term.as_unsigned() ^ subtract.replicate(len(term))).as_signed()
    return (Cat(1, total).as_signed() + Cat(subtract, flipped).as_signed()).shift_right(1)


def counter(m: Module, modulus: int, step: Value, *, name: str = "count") -> tuple[Value, Value]:
    """Count the clocks of `step` from 0 to `modulus - 1`, and round again.

    Returns the count, and a register that is high while the count is at its last.
    """
    if modulus == 1:
        return Const(0, 1), Const(1)
    count, last = Signal(range(modulus), name=name), Signal(name=f"{name}_last")
    with m.If(step):
        m.d.sync += [count.eq(increment(count)), last.eq(_reaches(count, modulus - 2) & ~last)]
    if modulus != 1 << len(count):
        with m.If(step & last):
            m.d.sync += count.eq(0)
    return count, last


def ticker(m: Module, modulus: int, step: Value, *, name: str = "ticks") -> Value:
    """As `counter`, where only the last count matters. A shift register then does the counting."""
    if modulus <= 4:
        return counter(m, modulus, step, name=name)[1]
    width, tap, before_last = _shift_register(modulus)
    state, last = Signal(width, name=name), Signal(name=f"{name}_last")
    with m.If(step):
        m.d.sync += [state.eq(Cat(~(state[-1] ^ state[tap]), state)), last.eq(state == before_last)]
    with m.If(step & last):
        m.d.sync += state.eq(0)
    return last


def every(m: Module, interval: int, running: Value) -> Value:
    """High on the last of each `interval` clocks of `running`."""
    return running & counter(m, interval, running, name="interval")[1] if interval > 1 else running


def _reaches(count: Value, target: int) -> Value:
    """On the way up, the first count with all the target's bits set is the target."""
    return Cat(bit for place, bit in enumerate(count) if target >> place & 1).all()


@cache
def _shift_register(modulus: int) -> tuple[int, int, int]:
    """The width and tap that give `modulus` states from zero on, and the last state but one."""
    width = modulus.bit_length()
    while True:
        for tap in range(width - 1):
            states = [0]
            while len(states) < modulus and (len(states) == 1 or states[-1]):
                state = states[-1]
                states.append(
                    (state << 1 | ~(state >> width - 1 ^ state >> tap) & 1) % (1 << width)
                )
            if states[-1]:
                return width, tap, states[-2]
        width += 1
