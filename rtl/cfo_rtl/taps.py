"""Taps: each node of the plan, as a named wire and a strobe that a bench can watch."""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, overload

from amaranth.hdl import Cat, Const, Elaboratable, Fragment, Module, Signal, Value

from cfo_model.spec.nodes import Node
from cfo_rtl.blocks.requantize import requantize
from cfo_rtl.iq import IQ, shape
from cfo_rtl.pipeline import Pipe, register, strobe

_shown = ContextVar("shown", default=True)


def tap_name(path: str) -> str:
    """The wire that carries a node's values. Its strobe has `_valid` added."""
    return "tap_" + path.replace(".", "__")


def node_of(signal: Signal) -> Node | None:
    """The node that a tap's wire, or one word of it, carries."""
    return getattr(signal, "node", None)


class Untapped(Elaboratable):
    """A block with no taps, for one that the model runs on `Trace.unrecorded`."""

    def __init__(self, block: Any) -> None:
        self._block = block

    def elaborate(self, platform: Any) -> Any:
        before = _shown.set(False)
        try:
            return Fragment.get(self._block, platform)
        finally:
            _shown.reset(before)


class Taps:
    """The hardware's counterpart of the model's trace, for one module.

    A value is an Amaranth value, an `IQ`, or a list of either for lanes that flow side by side.
    The model has such lanes on its last axis. A `Pipe` stands for a value and its strobe.
    """

    def __init__(self, m: Module) -> None:
        self._m = m
        self._overflows: list[Value] = []

    @overload
    def cast(self, node: Node, value: Pipe) -> Pipe: ...
    @overload
    def cast(self, node: Node, value: Any, valid: Value) -> tuple[Any, Value]: ...

    def cast(self, node: Node, value: Any, valid: Value | None = None) -> Any:
        """Requantise to the node, register and tap: the result and its strobe, a clock later."""
        exact = value if valid is None else Pipe(self._m, value, valid)
        word, overflow = self._cut(node, exact.value)
        if node.can_overflow:
            self._overflows.append(strobe(self._m, overflow & exact.valid, name="overflow"))
        result = exact.then(word, 1)
        self.tap(node, result)
        return result if valid is None else (word, result.valid)

    def cast_lanes(self, node: Node, word: Pipe, group: int = 1) -> tuple[Pipe, Value]:
        """As `cast`, of a list. Also returns an overflow bit for each `group` of its values."""
        starts = range(0, len(word.value), group)
        cut, overflows = zip(
            *(self._cut(node, word.value[first : first + group]) for first in starts), strict=True
        )
        flags: Value = Const(0, len(starts))
        if node.can_overflow:
            flags = Cat(strobe(self._m, each & word.valid, name="overflow") for each in overflows)
        result = word.then([value for values in cut for value in values], 1)
        self.tap(node, result)
        return result, flags

    def tap(self, node: Node, value: Any, valid: Value | None = None) -> None:
        """Show a value that is already in the node's format, once for each clock of `valid`."""
        if valid is None:
            value, valid = value.value, value.valid
        if not _shown.get():
            return
        words, name = [], node.path.rpartition(".")[2]
        for lane in value if isinstance(value, Sequence) else [value]:
            for part in (lane.im, lane.re) if node.complex else (lane,):
                words.append(Signal(shape(node.format), name=name))
                self._m.d.comb += words[-1].eq(part)
        wire = Signal(len(words) * node.format.width, name=tap_name(node.path))
        wire_valid = Signal(name=f"{tap_name(node.path)}_valid")
        self._m.d.comb += [wire.eq(Cat(words)), wire_valid.eq(valid)]
        for signal in (*words, wire):
            signal.node = node

    def overflow(self, *others: Value) -> Value:
        """High beside each result of `cast` that overflowed, and whenever one of `others` is."""
        return Cat(*self._overflows, *others).any()

    def _cut(self, node: Node, value: Any) -> tuple[Any, Value]:
        if isinstance(value, Sequence):
            results, overflows = zip(*(self._cut(node, lane) for lane in value), strict=True)
            return list(results), Cat(overflows).any()
        name = node.path.rpartition(".")[2]
        parts = (value.re, value.im) if node.complex else (value,)
        cut, overflows = zip(*(requantize(self._m, part, node) for part in parts), strict=True)
        result = register(self._m, IQ(*cut) if node.complex else cut[0], name=name)
        return result, Cat(overflows).any()
