"""The blocks that are proved, each with faults that its proof must find."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from amaranth.hdl import Fragment, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_rtl.blocks.fifo import Fifo, Skid
from cfo_rtl.formal.buffers import fifo_rules, skid_rules
from cfo_rtl.formal.prover import Proof, prove
from cfo_rtl.formal.rules import passes

Fault = Callable[[Any], tuple[str, Any]]
"""Gives a domain and an assignment, which overrides the block's own."""

WIDTH = 4
"""The width of the data. No block here looks at it."""


@dataclass(frozen=True)
class Case:
    """A block at one size, its rules, and the clocks that the induction looks back."""

    build: Callable[[], Any]
    rules: Callable[..., Any]
    depth: int = 4
    faults: Mapping[str, Fault] = field(default_factory=dict)

    def prove(self, fault: str | None = None) -> Proof:
        """Try the proof on the block as it is, or with one of its faults."""
        if fault is None:
            return prove(_Harness(self, None), depth=self.depth)
        return prove(_Harness(self, self.faults[fault]), depth=24)


class _Harness(wiring.Component):
    """A block under its rules. Its inputs, the reset and `pick` are the solver's to choose."""

    def __init__(self, case: Case, fault: Fault | None) -> None:
        self._rules, self._fault, self._block = case.rules, fault, case.build()
        super().__init__({"block": Out(self._block.signature), "pick": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wiring.connect(m, wiring.flipped(self.block), self._block)
        self._rules(m, self._block, self.pick)
        m.submodules.inner = inner = Fragment.get(self._block, platform)
        if self._fault:
            inner.add_statements(*self._fault(self._block))
        return m


CASES = {
    "skid": Case(
        lambda: Skid(WIDTH),
        skid_rules,
        faults={
            "overwrites its spare word": lambda skid: ("sync", skid.spare.eq(skid.i.payload)),
            "withdraws a word": lambda skid: ("sync", skid.o.valid.eq(passes(skid.i))),
        },
    ),
    "fifo-4": Case(
        lambda: Fifo(WIDTH, depth=4, level=3),
        fifo_rules,
        faults={"takes a word when full": lambda fifo: ("sync", fifo.i.ready.eq(1))},
    ),
    "fifo-16": Case(
        lambda: Fifo(WIDTH, depth=16, level=1),
        fifo_rules,
        faults={"loses a bit": lambda fifo: ("comb", fifo.write_port.data[0].eq(0))},
    ),
    "fifo-48": Case(
        lambda: Fifo(WIDTH, depth=48, level=40),
        fifo_rules,
        faults={"reads while stalled": lambda fifo: ("comb", fifo.read_port.en.eq(1))},
    ),
    "fifo-64": Case(lambda: Fifo(WIDTH, depth=64), fifo_rules),
}
