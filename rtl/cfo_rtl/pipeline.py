"""Pipeline registers, and `Pipe`: a value with its valid strobe and its latency.

A datapath written with pipes counts its own latency, and balances its branches:

    sample = Pipe.of(m, self.i, interval=4)
    energy = sample.through(Power(plan.power), name="power")
    excess = taps.cast(plan.excess, magnitude(sample) - times(energy, 3))
    excess.drive(self.o, latency=plan.latency)
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import data

from cfo_rtl.iq import IQ


def register(m: Module, value: Any, clocks: int = 1, *, name: str = "stage") -> Any:
    """A value, view or `IQ`, or a list or dict of them, `clocks` later, with no reset."""
    if isinstance(value, dict):
        return {key: register(m, part, clocks, name=key) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [register(m, part, clocks, name=name) for part in value]
    if isinstance(value, IQ):
        return value.map(lambda part: register(m, part, clocks, name=name))
    for _ in range(_not_negative(clocks)):
        later = Signal(value.shape(), name=name, reset_less=True)
        m.d.sync += later.eq(value)
        value = later
    return value


def strobe(m: Module, value: Value, clocks: int = 1, *, name: str = "valid") -> Value:
    """A control signal, `clocks` later. A reset clears what is on its way."""
    for _ in range(_not_negative(clocks)):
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


@dataclass(frozen=True, eq=False)
class Pipe:
    """A value that is right while `valid` is high, `latency` clocks after the pipeline's input.

    The value is anything that `register` takes. Strobes are at least `interval` clocks apart.
    Pipes derived from one input share one chain of strobes, and only they can be aligned.
    Methods that add clocks add registers to `m`, so call them outside `m.If` and `m.FSM`.
    """

    m: Module
    value: Any
    valid: Value
    latency: int = 0
    interval: int = 1
    _strobes: dict[int, Value] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self._strobes.setdefault(self.latency, self.valid)

    @classmethod
    def of(cls, m: Module, port: Any, *, interval: int = 1) -> "Pipe":
        """Start a pipeline at a stream that has no backpressure. A complex word becomes an `IQ`."""
        return cls(m, _unpack(port.payload), port.valid, interval=interval)

    def map(self, function: Callable[[Any], Any]) -> "Pipe":
        """A combinational function of the value."""
        return self.then(function(self.value))

    def then(self, value: Any, clocks: int = 0) -> "Pipe":
        """Another value, which the caller's own logic gives `clocks` after this one."""
        latency = self.latency + _not_negative(clocks)
        for known in range(max(known for known in self._strobes if known <= latency), latency):
            self._strobes[known + 1] = strobe(self.m, self._strobes[known])
        return replace(self, value=value, valid=self._strobes[latency], latency=latency)

    def register(self, clocks: int = 1, *, name: str = "stage") -> "Pipe":
        """The value after `clocks` pipeline registers."""
        return self.then(register(self.m, self.value, clocks, name=name), clocks)

    def delay(self, clocks: int, *, name: str = "delayed") -> "Pipe":
        """As `register`, but each register holds the value for up to `interval` clocks."""
        if min(clocks, self.interval) <= 1:
            return self.register(clocks, name=name)
        with self.m.If(self.valid):
            held = register(self.m, self.value, name=name)
        step = min(clocks, self.interval)
        return self.then(held, step).delay(clocks - step, name=name)

    def at(self, latency: int, *, name: str = "delayed") -> "Pipe":
        """The value delayed to a total of `latency` clocks. It is an error if it comes later."""
        self.check(latency, name=name)
        return self.delay(latency - self.latency, name=name)

    def check(self, latency: int, *, name: str) -> None:
        """Raise an error if the value comes later than `latency`, which a plan has allowed."""
        if latency < self.latency:
            raise ValueError(
                f"{name}: the RTL takes {self.latency} clocks, but only {latency} are allowed"
            )

    def through(self, block: Any, *, name: str, latency: int | None = None) -> "Pipe":
        """Add `block` as the submodule `name`, drive its `i`, and return its `o`.

        The block gives one result for each input, `latency` (or `block.latency`) clocks later.
        """
        self.m.submodules[name] = block
        self.drive(block.i)
        total = self.latency + (block.latency if latency is None else latency)
        return replace(self, value=_unpack(block.o.payload), valid=block.o.valid, latency=total)

    def drive(self, port: Any, *, latency: int | None = None) -> None:
        """Drive a stream: a dict sets its fields, a list its lanes. Pad to `latency`, if given."""
        last = self if latency is None else self.at(latency, name="output")
        self.m.d.comb += [*_assign(port.payload, last.value), port.valid.eq(last.valid)]

    def __add__(self, other: "Pipe") -> "Pipe":
        return combine(operator.add, self, other)

    def __sub__(self, other: "Pipe") -> "Pipe":
        return combine(operator.sub, self, other)


def align(*pipes: Pipe) -> list[Pipe]:
    """Branches of one pipeline, each delayed to the latency of the slowest."""
    if any(pipe._strobes is not pipes[0]._strobes for pipe in pipes):
        raise ValueError("only pipes that derive from the same input can be aligned")
    return [pipe.at(max(pipe.latency for pipe in pipes)) for pipe in pipes]


def combine(function: Callable[..., Any], *pipes: Pipe) -> Pipe:
    """A combinational function of several branches' values, once they are aligned."""
    aligned = align(*pipes)
    return aligned[0].then(function(*(pipe.value for pipe in aligned)))


def join(**fields: Pipe) -> Pipe:
    """Aligned branches as one dict, for a payload that has these fields."""
    return combine(lambda *values: dict(zip(fields, values, strict=True)), *fields.values())


def adder_tree(*pipes: Pipe) -> Pipe:
    """The sum of real or complex branches, with a register after each level of adders."""
    while len(pipes) > 1:
        pairs = [pipes[first : first + 2] for first in range(0, len(pipes), 2)]
        pipes = tuple(sum(pair[1:], pair[0]).register(name="added") for pair in pairs)
    return pipes[0]


def _not_negative(clocks: int) -> int:
    if clocks < 0:
        raise ValueError(f"a value cannot be delayed by {clocks} clocks")
    return clocks


def _unpack(payload: Any) -> Any:
    layout = payload.shape()
    is_complex = isinstance(layout, data.StructLayout) and set(layout.members) == {"re", "im"}
    return IQ.of(payload) if is_complex else payload


def _assign(target: Any, value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [each for key, part in value.items() for each in _assign(target[key], part)]
    if isinstance(value, list | tuple):
        return [each for pair in zip(target, value, strict=True) for each in _assign(*pair)]
    return IQ.of(target).eq(value) if isinstance(value, IQ) else [target.eq(value)]
