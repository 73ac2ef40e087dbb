"""Pipeline registers."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value

from cfo_rtl.iq import IQ


def register(m: Module, value: Any, clocks: int = 1, *, name: str = "stage") -> Any:
    """A value, view or `IQ`, `clocks` later. The registers have no reset: use them for data."""
    if isinstance(value, IQ):
        return value.map(lambda part: register(m, part, clocks, name=name))
    for _ in range(clocks):
        later = Signal(value.shape(), name=name, reset_less=True)
        m.d.sync += later.eq(value)
        value = later
    return value


def strobe(m: Module, value: Value, clocks: int = 1, *, name: str = "valid") -> Value:
    """A control signal, `clocks` later. A reset clears what is on its way."""
    for _ in range(clocks):
        later = Signal(value.shape(), name=name)
        m.d.sync += later.eq(value)
        value = later
    return value


def interval_elapsed(m: Module, step: Value, interval: int) -> Value:
    """Whether the next clock is at least `interval` clocks after every `step` so far."""
    recent = [step]
    for _ in range(interval - 2):
        recent.append(strobe(m, recent[-1], name="recent"))
    return ~Cat(recent).any() if interval > 1 else Const(1)


def delay(m: Module, value: Any, valid: Value, clocks: int, interval: int, *, name: str) -> Any:
    """As `register`, in fewer registers, for values whose strobes are `interval` clocks apart."""
    if interval == 1:
        return register(m, value, clocks, name=name)
    for elapsed in range(0, clocks, interval):
        valid = strobe(m, valid, interval if elapsed else 0)
        with m.If(valid):
            value = register(m, value, name=name)
    return value
