"""The only module that uses Amaranth's private API: for the cost model, proofs and deep RAMs.

`rtl/tests/test_amaranth_adapter.py` states what is assumed of each cell, so run that first when
Amaranth is upgraded.
"""

from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch

from amaranth.back import rtlil
from amaranth.hdl import Fragment, Module, Signal
from amaranth.hdl._dsl import resolve_statements
from amaranth.hdl._ir import _emit_netlist
from amaranth.hdl._nir import (
    AssignmentList,
    AsyncReadPort,
    FlipFlop,
    Matches,
    Netlist,
    Operator,
    Part,
    PriorityMatch,
    SyncReadPort,
    SyncWritePort,
)

__all__ = ["FlipFlop", "Matches", "Operator", "Part", "PriorityMatch", "SyncWritePort"]

COMBINATIONAL = (Operator, Part, Matches, PriorityMatch, AssignmentList)
READ_PORTS = (SyncReadPort, AsyncReadPort)

_NETS_PER_CELL = 1 << 16


class FlatNetlist:
    """A component's `cells`, of which the first is the top, and the nets of its `outputs`.

    A net is an integer. Nets 0 and 1 are those constants.
    """

    def __init__(self, component: Any, ports: dict[str, Signal]) -> None:
        named = {name: (signal, None) for name, signal in ports.items()}
        # Amaranth's `build_netlist` would spend as long again on checks and on each module's ports.
        netlist = Netlist()
        _emit_netlist(netlist, Fragment.get(component, None).prepare(ports=named))
        self._connections = netlist.connections
        self.cells: list[Any] = netlist.cells
        self.outputs: list[int] = [net for port in netlist.top.ports_o.values() for net in port]

    def driver(self, net: int) -> tuple[int, int]:
        """The index of the cell that drives a net, and the bit of that cell's output."""
        while net < 0:
            net = self._connections[net]
        return divmod(net, _NETS_PER_CELL)

    @staticmethod
    def net(cell: int, bit: int) -> int:
        """The inverse of `driver`."""
        return cell * _NETS_PER_CELL + bit


def without_ram_contents() -> AbstractContextManager[Any]:
    """Stop Amaranth from listing a RAM's zeros bit by bit, which takes minutes for a deep one."""
    emit = rtlil.ModuleEmitter.emit_memory

    def emit_unless_blank(emitter: Any, index: int, cell: Any) -> None:
        if any(cell.init) or not emitter.memories[index].num_write_ports:
            emit(emitter, index, cell)

    return patch.object(rtlil.ModuleEmitter, "emit_memory", emit_unless_blank)


def registers(module: Module) -> dict[str, Signal]:
    """The signals that a module itself assigns in the `sync` domain, by name."""
    module._flush()
    statements = resolve_statements(module._statements["sync"])
    return {signal.name: signal for signal in statements._lhs_signals()}
