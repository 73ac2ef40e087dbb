"""Removes from Amaranth's netlist what a reader would trip over and synthesis would drop anyway."""

from collections.abc import Iterable
from typing import Any

from cfo_rtl.amaranth_adapter import (
    COMBINATIONAL,
    AssignmentList,
    FlipFlop,
    Net,
    Operator,
    Value,
)


def prune(netlist: Any, observed: Iterable[Any]) -> None:
    """Drop copies, repeated operations, unread cells and unread high bits of sums.

    What the signals in `observed` depend on stays. A dropped cell leaves its module's `cells`.
    """
    copies = _Copies(netlist)
    for cell in netlist.cells:
        cell.resolve_nets(copies)
    for signal, nets in netlist.signals.items():
        netlist.signals[signal] = copies.resolve_value(nets)

    read = {net for signal in observed for net in netlist.signals[signal]}
    live = _live_cells(netlist.cells, read)
    for module in netlist.modules:
        module.cells = [index for index in module.cells if index in live]
    for index in live:
        read |= netlist.cells[index].input_nets()
    for index in live:
        cell = netlist.cells[index]
        if isinstance(cell, Operator) and cell.operator in ("+", "-"):
            top = max(bit for bit in range(cell.width) if Net.from_cell(index, bit) in read)
            cell.inputs = tuple(Value(operand[: top + 1]) for operand in cell.inputs)


class _Copies:
    """Each net that only repeats another. It stands in for a netlist in `resolve_nets`."""

    def __init__(self, netlist: Any) -> None:
        self._original: dict[Net, Net] = {}
        for index, cell in enumerate(netlist.cells):
            always = Net.from_const(1)
            if isinstance(cell, AssignmentList) and all(a.cond == always for a in cell.assignments):
                nets = list(cell.default)
                for each in cell.assignments:
                    nets[each.start : each.start + len(each.value)] = each.value
                self._add(index, nets[: len(cell.default)])
        first: dict[tuple[Any, ...], int] = {}
        for index, cell in enumerate(netlist.cells):
            if isinstance(cell, Operator):
                key = cell.module_idx, cell.operator, *map(self.resolve_value, cell.inputs)
                if (earlier := first.setdefault(key, index)) != index:
                    self._add(index, [Net.from_cell(earlier, bit) for bit in range(cell.width)])

    def _add(self, index: int, nets: list[Net]) -> None:
        self._original |= {Net.from_cell(index, bit): net for bit, net in enumerate(nets)}

    def resolve_net(self, net: Net) -> Net:
        while net in self._original:
            net = self._original[net]
        return net

    def resolve_value(self, nets: Iterable[Net]) -> Value:
        return Value(map(self.resolve_net, nets))


def _live_cells(cells: list[Any], observed: set[Net]) -> set[int]:
    """The top, instances, and the cells that they or the `observed` nets depend on."""
    wanted = [n for n, cell in enumerate(cells) if not isinstance(cell, (*COMBINATIONAL, FlipFlop))]
    wanted += {net.cell for net in observed if not net.is_const}
    live: set[int] = set()
    while wanted:
        if (index := wanted.pop()) not in live:
            live.add(index)
            wanted += {net.cell for net in cells[index].input_nets() if not net.is_const}
    return live
