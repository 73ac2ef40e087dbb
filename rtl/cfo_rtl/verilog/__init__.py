"""Any component as one Verilog-2005 text, which is the same bytes each time.

Amaranth builds the netlist and Yosys writes its logic. The modules here make that fit for review:

| `source_names` | signals' names, from the Python source                       |
| `memories`     | a module for each RAM and ROM                                |
| `pruning`      | no copied, repeated or unread cells                          |
| `outline`      | each module's ports and wires                                |
| `statements`   | no numbered wire that is read once, with `expressions`       |
| `comments`     | headers and the notes on ports                               |
| `layout`       | ANSI port lists, the order of statements, and lint's waivers |
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Instance

from cfo_model.spec.errors import InputError
from cfo_rtl.amaranth_adapter import ModularNetlist, Storage
from cfo_rtl.taps import node_of
from cfo_rtl.verilog.comments import comment, header, port_note
from cfo_rtl.verilog.layout import Declared, module_text
from cfo_rtl.verilog.memories import MemoryModule
from cfo_rtl.verilog.outline import Names, Outline, is_tap, outlines
from cfo_rtl.verilog.pruning import prune
from cfo_rtl.verilog.source_names import names_from_source
from cfo_rtl.verilog.statements import Statements
from cfo_rtl.verilog.yosys import port_signals, to_rtlil, write_verilog

__all__ = ["TIMESCALE", "Port", "Tap", "Verilog", "export", "port_signals", "to_rtlil"]

TIMESCALE = "`timescale 1ns / 1ps\n"


@dataclass(frozen=True)
class Port:
    """One port of the top module."""

    width: int
    is_input: bool


@dataclass(frozen=True)
class Tap:
    """Where a tap's wire lives: the instances that lead to it from the top, and its width."""

    instances: tuple[str, ...]
    width: int


@dataclass(frozen=True)
class Verilog:
    """The text, the name and ports of its top module, and its taps by `tap_name`."""

    name: str
    text: str
    ports: dict[str, Port]
    taps: dict[str, Tap]


def export(
    component: Any,
    name: str,
    *,
    case_roms: bool = False,
    top_header: Sequence[str] = (),
    top_ports: Sequence[Declared] = (),
) -> Verilog:
    """Elaborate a `wiring.Component` as the module `name`, which prefixes every submodule.

    A port is named by its path in the signature, joined with `__`. A component that defines no
    clock domain of its own gets `clk` and a synchronous `rst`. `top_header` and `top_ports`
    replace the paragraphs and the port list that the component itself would give.
    """
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise InputError(f"{name!r} cannot name a Verilog module; use letters, digits and _")
    module_names, memories = Names([name]), list[MemoryModule]()

    def instance(storage: Storage) -> Instance:
        module = module_names.new("_".join((name, *storage.path)))
        memories.append(MemoryModule(module, storage, case_roms))
        return memories[-1].instance()

    signals = port_signals(component)
    with names_from_source():
        design = ModularNetlist(component, signals, instance)
    prune(design.netlist, filter(is_tap, design.netlist.signals))
    nodes = {
        tuple(nets): f"{node.format}, {node.path}"
        for signal, nets in design.netlist.signals.items()
        if (node := node_of(signal)) and not is_tap(signal)
    }
    modules = outlines(design, name, module_names)
    bodies = write_verilog(design.to_rtlil(modules))

    outputs = {m.name: {p.name for p in m.ports if not p.is_input} for m in modules.values()}
    outputs |= {memory.name: memory.outputs for memory in memories}
    interfaces = {memory.name: memory.port_names for memory in memories}
    interfaces |= {m.name: [port.name for port in m.ports] for m in modules.values()}
    order = ["clk", "rst", *signals]
    modules[0].ports.sort(key=lambda port: order.index(port.name) if port.name in order else 0)
    texts = []
    for module in modules.values():
        about, ports = header(module), _declared(module, nodes)
        if not module.path:
            about, ports = [*top_header] or about, [*top_ports] or ports
        found = Statements(bodies[module.name], outputs)
        text = module_text(module.name, ports, found, interfaces)
        texts.append(comment(*about) + text)
        texts += [each.text() for each in memories if each.parent == module.path]
    widths = {port.name: Port(len(port.nets), port.is_input) for port in modules[0].ports}
    return Verilog(name, "\n".join([TIMESCALE, *texts]), widths, _taps(modules))


def _declared(module: Outline, nodes: Mapping[tuple[Any, ...], str]) -> list[Declared]:
    return [
        Declared(p.name, p.is_input, len(p.nets), note=port_note(p, nodes)) for p in module.ports
    ]


def _taps(modules: Mapping[int, Outline]) -> dict[str, Tap]:
    taps: dict[str, Tap] = {}
    for module in modules.values():
        for signal in filter(node_of, module.taps):
            assert signal.name not in taps, f"{signal.name} is tapped twice"
            taps[signal.name] = Tap(module.path, len(signal))
    return taps
