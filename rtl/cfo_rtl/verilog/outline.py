"""The names in each module, and its ports.

Amaranth makes a port of any run of nets that crosses a module's boundary, and names it after
whichever signal fits, or else by a number. Here the same nets are grouped by the fields of the
component's signature: `i.payload.re` becomes `i_re`.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from amaranth import hdl
from amaranth.lib import data, wiring

from cfo_model.spec.naming import VERILOG_WORDS
from cfo_rtl.amaranth_adapter import FlipFlop, InstanceCell, ModularNetlist, Net, Value
from cfo_rtl.taps import tap_name

_MOST_LANES = 8
"""A longer array stays one port."""
_FUNCTION_ARGUMENTS = ("a", "b", "s")
"""Yosys gives these names to the arguments of its multiplexer functions."""


@dataclass(frozen=True)
class Pin:
    """A port: the nets that cross, out of the `whole` field, which has a `shape`."""

    name: str
    is_input: bool
    nets: Value
    whole: Value
    shape: Any


@dataclass
class Outline:
    """One module, without its logic. `path` has the instances that lead to it from the top."""

    name: str
    path: tuple[str, ...]
    component: Any
    ports: list[Pin] = field(default_factory=list)
    wires: dict[str, Value] = field(default_factory=dict)
    taps: list[Any] = field(default_factory=list)
    """The signals of `cfo_rtl.taps`: values and strobes."""

    @property
    def instance(self) -> str:
        return self.path[-1]


class Names:
    """Gives out distinct identifiers: `valid`, `valid_2`, `valid_3`."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {*VERILOG_WORDS, *taken}
        self._counts: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._taken

    def new(self, wish: str) -> str:
        name = wish = plain(wish).strip("_") or "net"
        if wish in VERILOG_WORDS or wish in _FUNCTION_ARGUMENTS:
            name = wish = f"{wish}_data"
        while name in self._taken:
            self._counts[wish] = self._counts.get(wish, 1) + 1
            name = f"{wish}_{self._counts[wish]}"
        self._taken.add(name)
        return name


def plain(name: str) -> str:
    """With only the characters of an identifier."""
    return re.sub(r"\W+|^(?=\d)", "_", name, flags=re.ASCII)


def is_tap(signal: Any) -> bool:
    return bool(signal.name.startswith(tap_name("")))


def outlines(design: ModularNetlist, top: str, module_names: Names) -> dict[int, Outline]:
    """By the netlist's index, each module that holds any logic or tap."""
    netlist, found = design.netlist, {}
    inputs, outputs = _crossings(netlist)
    taps = [list(filter(is_tap, module.signal_names)) for module in netlist.modules]
    kept = {0}
    for index, module in reversed(list(enumerate(netlist.modules))):
        if module.cells or taps[index] or kept.intersection(module.submodules):
            kept.add(index)
    for index in sorted(kept):
        path = tuple(map(plain, design.paths[index]))
        name = module_names.new("_".join((top, *path))) if index else top
        components = (each for each in design.origins[index] if isinstance(each, wiring.Component))
        found[index] = Outline(name, path, next(components, None), taps=taps[index])

    for index, outline in reversed(
        found.items()
    ):  # A parent names wires after its children's ports.
        module = netlist.modules[index]
        children = [found[each] for each in module.submodules if each in found]
        instances = []
        for cell in (netlist.cells[each] for each in module.cells):
            if isinstance(cell, InstanceCell):
                cell.name = plain(cell.name)
                instances.append(cell.name)
        instances += [child.instance for child in children]
        outline.ports = [] if index else _top_ports(netlist)
        fixed = [each.name for each in (*outline.ports, *outline.taps)]
        names = Names([*fixed, *instances, *outline.path[-1:]])
        if index:
            outline.ports = _ports(netlist, module, outline, inputs[index], outputs[index], names)
        outline.wires = _wires(netlist, module, outline, children, names)
    return found


def _crossings(netlist: Any) -> tuple[list[set[Net]], list[set[Net]]]:
    """For each module, the nets that enter it and those that leave it."""
    modules = netlist.modules
    read = [
        {net for index in module.cells for net in netlist.cells[index].input_nets()}.union(
            *(netlist.signals[signal] for signal in module.signal_names if is_tap(signal))
        )
        for module in modules
    ]
    read[0] |= netlist.top.input_nets()
    inputs: list[set[Net]] = [set() for _ in modules]
    outputs: list[set[Net]] = [set() for _ in modules]
    for reader, nets in enumerate(read):
        for net in nets:
            here, home = reader, reader if net.is_const else netlist.cells[net.cell].module_idx
            while here != home:  # A parent's index is below its children's.
                if here > home:
                    inputs[here].add(net)
                    here = modules[here].parent
                else:
                    outputs[home].add(net)
                    home = modules[home].parent
    return inputs, outputs


def _top_ports(netlist: Any) -> list[Pin]:
    entering = {
        name: Value(Net.from_cell(0, first + bit) for bit in range(width))
        for name, (first, width) in netlist.top.ports_i.items()
    }
    return [
        Pin(name, name in entering, nets, nets, hdl.unsigned(len(nets)))
        for name, nets in (entering | netlist.top.ports_o).items()
    ]


def _ports(
    netlist: Any, module: Any, outline: Outline, inputs: set[Net], outputs: set[Net], names: Names
) -> list[Pin]:
    """The signature's fields, after the other signals that cross, such as the clock."""
    members = [each for each in _members(outline.component) if each[1] in module.signal_names]
    own = {id(signal) for _, signal, _, _ in members}
    outside = netlist.modules[module.parent].signal_names
    others = [each for each in module.signal_names if each in outside and id(each) not in own]
    others.sort(key=lambda signal: {"clk": 0, "rst": 1}.get(signal.name, 2))

    def claim(member: str, signal: Any, shape: Any, is_input: bool) -> Iterator[Pin]:
        left = inputs if is_input else outputs
        for name, whole, part in _fields(member, netlist.signals[signal], shape):
            if nets := Value(dict.fromkeys(net for net in whole if net in left)):
                left.difference_update(nets)
                if name in names:  # It is a keyword, or the name of an instance.
                    name += "_in" if is_input else "_out"
                yield Pin(names.new(name), is_input, nets, whole, part)

    declared = [pin for member in members for pin in claim(*member)]
    # What is left is outside the signature, or crosses against the direction of its member.
    rest = [(_label(signal), signal, signal.shape()) for signal in others]
    rest += [member[:3] for member in members]
    extra = [pin for each in rest for way in (True, False) for pin in claim(*each, way)]
    assert not inputs and not outputs, f"{outline.name} has a port that no signal explains"
    return extra + declared


def _label(signal: Any) -> str:
    return re.sub("__+", "_", signal.name)


def _members(component: Any) -> Iterator[tuple[str, Any, Any, bool]]:
    """The name, signal and shape of each port of a signature, and whether it is an input."""
    for path, member, value in component.signature.flatten(component) if component else ():
        if isinstance(signal := hdl.Value.cast(value), hdl.Signal):
            words = [str(word) for word in path]
            if words[-1] == "payload":
                words[-1:] = [] if isinstance(member.shape, data.StructLayout) else ["data"]
            yield "_".join(words), signal, member.shape, member.flow == wiring.In


def _fields(name: str, nets: Value, shape: Any) -> Iterator[tuple[str, Value, Any]]:
    is_array = isinstance(shape, data.ArrayLayout)
    if not (isinstance(shape, data.StructLayout) or (is_array and shape.length <= _MOST_LANES)):
        yield name, nets, shape
        return
    for key, part in shape:
        suffix = f"_{key}" if not is_array else str(key) * (shape.length > 1)
        yield from _fields(name + suffix, nets[part.offset : part.offset + part.width], part.shape)


def _wires(
    netlist: Any, module: Any, outline: Outline, children: list[Outline], names: Names
) -> dict[str, Value]:
    """One name for each register, output of an instance and named result; then the taps."""
    wishes: dict[Value, str] = {}
    for child in children:
        wishes |= {p.nets: f"{child.instance}_{p.name}" for p in child.ports if not p.is_input}
    labels = {id(signal): name for name, signal, _, _ in _members(outline.component)}
    for child in children:
        labels |= {id(s): f"{child.instance}_{name}" for name, s, _, _ in _members(child.component)}
    signals: dict[Value, list[Any]] = {}
    for signal in module.signal_names:
        if not is_tap(signal) and not signal.name.startswith("$"):
            signals.setdefault(netlist.signals[signal], []).append(signal)

    for index in module.cells:
        cell = netlist.cells[index]
        nets = Value(sorted(cell.output_nets(index)))
        if isinstance(cell, InstanceCell):
            for port, (first, width) in cell.ports_o.items():
                wishes[nets[first : first + width]] = f"{cell.name}_{port}"
        elif known := signals.get(nets):
            # A register has the place in the source of the signal that it was made for.
            own = (s for s in known if isinstance(cell, FlipFlop) and s.src_loc is cell.src_loc)
            signal = next(own, known[0])
            wishes[nets] = labels.get(id(signal), _label(signal))
        elif isinstance(cell, FlipFlop):
            wishes[nets] = "stage"
    for port in outline.ports:
        wishes.pop(port.nets, None)
    wires = {names.new(wish): nets for nets, wish in wishes.items() if len(nets)}
    return wires | {signal.name: netlist.signals[signal] for signal in outline.taps}
