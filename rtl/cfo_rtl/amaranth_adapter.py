"""The only module that uses Amaranth's private API: for the cost model, proofs and export.

`rtl/tests/test_amaranth_adapter.py` states what is assumed of each cell, so run that first when
Amaranth is upgraded.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

from amaranth import tracer
from amaranth.back import rtlil
from amaranth.hdl import Fragment, Instance, MemoryInstance, Module, Shape, Signal
from amaranth.hdl._ast import SignalDict
from amaranth.hdl._dsl import resolve_statements
from amaranth.hdl._ir import NetlistEmitter, _emit_netlist
from amaranth.hdl._nir import (
    AssignmentList,
    AsyncReadPort,
    FlipFlop,
    Matches,
    ModuleNetFlow,
    Net,
    Netlist,
    Operator,
    Part,
    PriorityMatch,
    SignalField,
    SyncReadPort,
    SyncWritePort,
    Value,
)
from amaranth.hdl._nir import Instance as InstanceCell

__all__ = [
    "AssignmentList",
    "FlipFlop",
    "InstanceCell",
    "Matches",
    "Net",
    "Operator",
    "Part",
    "PriorityMatch",
    "SyncWritePort",
    "Value",
]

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


@dataclass(frozen=True)
class Storage:
    """A memory. A port has the `addr`, `data` and `en` of `lib.memory`, and a `clk` or None."""

    path: tuple[str, ...]
    width: int
    words: list[int]
    attributes: Mapping[str, Any]
    writers: list[dict[str, Any]]
    readers: list[dict[str, Any]]
    """These also have `transparent_for`: the indices of the writers whose new data they show."""


class ModularNetlist(NetlistEmitter):
    """A component's `netlist`, with the instance that `replace` gives for each memory.

    Its modules are in depth-first order and have no ports yet: `to_rtlil` is told of those.
    For each, `origins` has the objects that were elaborated into it, and `paths` its place.
    """

    def __init__(
        self, component: Any, ports: dict[str, Signal], replace: Callable[[Storage], Instance]
    ) -> None:
        named = {name: (signal, None) for name, signal in ports.items()}
        super().__init__(Netlist(), Fragment.get(component, None).prepare(ports=named))
        self._replace = replace
        self.origins: list[tuple[Any, ...]] = []
        self.paths: list[tuple[str, ...]] = []
        self._paths: dict[Any, tuple[str, ...]] = {self.design.fragment: ()}
        self.emit_fragment(self.design.fragment, None)
        self.netlist.check_comb_cycles()
        self.netlist.resolve_all_nets()

    def emit_signal_fields(self) -> None:
        """Leave out the wire that Amaranth adds for each field of a signal."""

    def emit_fragment(self, fragment: Any, parent: int | None, **options: Any) -> None:
        path = self._paths[fragment]
        for index, (child, name, _) in enumerate(fragment.subfragments):
            self._paths[child] = (*path, name or f"U${index}")
        if isinstance(fragment, MemoryInstance):
            self.emit_instance(parent, self._replace(_storage(fragment, path)), path[-1])
            return
        if type(fragment) is Fragment:
            self.origins.append(fragment.origins or ())
            self.paths.append(path)
        super().emit_fragment(fragment, parent, **options)

    def to_rtlil(self, outlines: Mapping[int, Any]) -> str:
        """Write these modules, by index. Each outline has the `name` of the module and of its
        `instance`, `ports` with a `name`, `nets` and `is_input`, and the nets of named `wires`."""
        netlist, design = self.netlist, rtlil.Design(emit_src=False)
        for index, outline in outlines.items():
            module = netlist.modules[index]
            module.submodules = [each for each in module.submodules if each in outlines]
            module.ports = {
                port.name: (port.nets, ModuleNetFlow["Input" if port.is_input else "Output"])
                for port in outline.ports
            }
            module.signal_names = SignalDict()
            for name, nets in ({p.name: p.nets for p in outline.ports} | outline.wires).items():
                module.signal_names[signal := Signal(len(nets), name=name)] = name
                netlist.signals[signal] = nets
                netlist.signal_fields[signal] = {(): SignalField(nets, signed=False)}
        for index, outline in outlines.items():
            builder, module = design.module(outline.name), netlist.modules[index]
            _ModuleEmitter(builder, netlist, module, SignalDict(), None).write(outlines)
        return str(design)


class _ModuleEmitter(rtlil.ModuleEmitter):
    def write(self, outlines: Mapping[int, Any]) -> None:
        self._children = [outlines[index] for index in self.module.submodules]
        self.emit()

    def emit_submodules(self) -> None:
        for child in self._children:
            ports = {port.name: self.sigspec(port.nets) for port in child.ports}
            self.builder.cell(f"\\{child.name}", child.instance, ports=ports)


def _storage(memory: Any, path: tuple[str, ...]) -> Storage:
    def port(each: Any) -> dict[str, Any]:
        domain = memory.domains.get(each._domain)
        if domain and domain.clk_edge != "pos":
            raise ValueError(f"the memory {'.'.join(path)} must use a rising clock edge")
        found = {"addr": each._addr, "data": each._data, "en": each._en}
        return found | {"clk": domain.clk if domain else None}

    width = Shape.cast(memory._data.shape).width
    return Storage(
        path,
        width,
        [word % (1 << width) for word in memory._data.init._raw],
        memory._attrs,
        [port(each) for each in memory._write_ports],
        [port(each) | {"transparent_for": each._transparent_for} for each in memory._read_ports],
    )


def signals_named_by(function: Callable[..., Any]) -> AbstractContextManager[Any]:
    """Have `function(original, depth, ...)` stand in for Amaranth's `get_var_name(depth, ...)`."""
    return patch.object(tracer, "get_var_name", partial(function, tracer.get_var_name))


def registers(module: Module) -> dict[str, Signal]:
    """The signals that a module itself assigns in the `sync` domain, by name."""
    module._flush()
    statements = resolve_statements(module._statements["sync"])
    return {signal.name: signal for signal in statements._lhs_signals()}
