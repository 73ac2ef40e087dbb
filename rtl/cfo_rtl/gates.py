"""A component as single-bit gates, simplified as the first passes of a synthesiser would.

Constants are folded, and equal gates and registers are merged. Adders, multipliers and memories
stay whole, because FPGAs have cells for them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from cfo_rtl import amaranth_adapter as adapter
from cfo_rtl.verilog import port_signals

Bits = tuple[int, ...]

LOGIC = ("not", "and", "xor", "mux")

_PASSES = 4
"""A pass carries what is known of registers across one more boundary between modules."""


class Gate(NamedTuple):
    """One of `LOGIC`; or bit `place` of `+`, `-`, `*` or `<`, whose `inputs` are two words."""

    kind: str
    inputs: Bits
    place: int = 0


class Gates:
    """A bit is 0, 1, a negative key of `gates`, or the net of a port, register or memory."""

    def __init__(self, component: Any) -> None:
        self.netlist = netlist = adapter.FlatNetlist(component, port_signals(component))
        self.cells: list[Any] = netlist.cells
        self.gates: dict[int, Gate] = {}
        self.registers: dict[int, int] = {}
        """What each register takes on a clock."""
        self.writes: dict[int, list[Any]] = defaultdict(list)
        """The write ports of each memory."""
        for cell in self.cells:
            if isinstance(cell, adapter.SyncWritePort):
                self.writes[cell.memory].append(cell)
        self._keys: dict[Gate, int] = {}
        self._merged: dict[int, int] = {}
        self._words: dict[int, Sequence[int]] = {}
        for _ in range(_PASSES):
            if not self._merge_registers():
                break
        self._words.clear()
        for net in self.registers:
            index, place = netlist.driver(net)
            self.registers[net] = self.bit(self.cells[index].data[place])
        self.outputs = self.word(netlist.outputs)

    def word(self, nets: Iterable[int]) -> Bits:
        """The bits that nets of Amaranth's netlist carry."""
        return tuple([self.bit(net) for net in nets])

    def bit(self, net: int) -> int:
        index, place = self.netlist.driver(net)
        if not isinstance(self.cells[index], adapter.COMBINATIONAL):
            net = self.netlist.net(index, place)
            while net in self._merged:
                net = self._merged[net]
            return net
        if index not in self._words:
            self._words[index] = self._lower(self.cells[index])
        return self._words[index][place]

    def gate(self, kind: str, inputs: Bits, place: int = 0) -> int:
        gate = Gate(kind, inputs, place)
        if gate not in self._keys:
            self._keys[gate] = key = -1 - len(self.gates)
            self.gates[key] = gate
        return self._keys[gate]

    def mux(self, select: int, one: int, zero: int) -> int:
        if select in (0, 1) or one == zero:
            return one if select else zero
        return self.gate("mux", (select, one, zero))

    def _not(self, bit: int) -> int:
        if bit < 0 and self.gates[bit].kind == "not":
            return self.gates[bit].inputs[0]
        return 1 - bit if bit in (0, 1) else self.gate("not", (bit,))

    def _and(self, bits: Iterable[int]) -> int:
        left = set(bits) - {1}
        if 0 in left or len(left) < 2:
            return 0 if 0 in left else next(iter(left), 1)
        return self.gate("and", tuple(sorted(left)))

    def _or(self, bits: Iterable[int]) -> int:
        return self._not(self._and(map(self._not, bits)))

    def xor(self, a: int, b: int) -> int:
        if a in (0, 1) or b in (0, 1):
            constant, other = (a, b) if a in (0, 1) else (b, a)
            return self._not(other) if constant else other
        return 0 if a == b else self.gate("xor", (min(a, b), max(a, b)))

    def _merge_registers(self) -> bool:
        """Replace each register that is constant, or a copy of another. True if any was."""
        self._words.clear()
        self.registers, before = {}, len(self._merged)
        copies: dict[tuple[int, int], int] = {(0, 0): 0, (1, 1): 1}
        for index, cell in enumerate(self.cells):
            for place, source in enumerate(cell.data if isinstance(cell, adapter.FlipFlop) else ()):
                if (net := self.netlist.net(index, place)) not in self._merged:
                    data, init = self.bit(source), cell.init >> place & 1
                    original = copies.setdefault((self._unless_held(data, net, init), init), net)
                    (self.registers if original == net else self._merged)[net] = original
        return len(self._merged) > before

    def _unless_held(self, data: int, net: int, init: int) -> int:
        """`init` if a register only ever keeps its value or takes that one; else `data`."""
        arms = [data]
        while arms:
            if (arm := arms.pop()) < 0 and self.gates[arm].kind == "mux":
                arms += self.gates[arm].inputs[1:]
            elif arm not in (net, init):
                return data
        return init

    def _lower(self, cell: Any) -> Sequence[int]:
        if isinstance(cell, adapter.Operator):
            return self._operator(cell.operator, *map(self.word, cell.inputs))
        if isinstance(cell, adapter.Part):
            value = self.word(cell.value)
            fill = value[-1] if cell.value_signed else 0
            return self._shifted(value + (fill,) * cell.width, self.word(cell.offset), cell.stride)
        if isinstance(cell, adapter.Matches):
            value = self.word(cell.value)[::-1]
            wanted = [zip(pattern, value, strict=True) for pattern in cell.patterns]
            terms = [[self.xor(b, int(c == "0")) for c, b in each if c != "-"] for each in wanted]
            return [self._or(map(self._and, terms))]
        if isinstance(cell, adapter.PriorityMatch):
            firsts, none = [], self.bit(cell.en)
            for bit in self.word(cell.inputs):
                firsts.append(self._and((none, bit)))
                none = self._and((none, self._not(bit)))
            return firsts
        bits = list(self.word(cell.default))
        for assignment in cell.assignments:
            select = self.bit(assignment.cond)
            for place, bit in enumerate(self.word(assignment.value), assignment.start):
                if place < len(bits):
                    bits[place] = self.mux(select, bit, bits[place])
        return bits

    def _operator(self, name: str, a: Bits, b: Bits = (), c: Bits = ()) -> Sequence[int]:
        pairs = list(zip(a, b, strict=False))
        match name:
            case "~":
                return [self._not(bit) for bit in a]
            case "&" | "|":
                return [(self._and if name == "&" else self._or)(pair) for pair in pairs]
            case "^":
                return [self.xor(*pair) for pair in pairs]
            case "m":
                return [self.mux(a[0], *arms) for arms in zip(b, c, strict=True)]
            case "b" | "r|" | "r&":
                return [self._and(a) if name == "r&" else self._or(a)]
            case "r^":
                return [reduce(self.xor, a, 0)]
            case "==" | "!=":
                return [self.xor(self._or(self.xor(*pair) for pair in pairs), int(name == "=="))]
            case "<<":
                return self._shifted((*a[::-1], 0), b, 1)[-2::-1]
            case "u>>" | "s>>":
                return self._shifted((*a, a[-1] if name == "s>>" else 0), b, 1)
            case "+" | "-":
                return self._sum(name, *((a, b) if b else ((0,) * len(a), a)))
            case "*":
                return [self.gate("*", a + b, place) for place in range(len(a))]
        assert name[1:] in ("<", ">", "<=", ">="), f"the operator {name} has no price"
        return [self.gate("<", a + b)]

    def _sum(self, name: str, a: Bits, b: Bits) -> list[int]:
        """Low bits that meet a zero pass through."""
        low = 0
        while low < len(a) and (b[low] == 0 or (name == "+" and a[low] == 0)):
            low += 1
        rest = a[low:] + b[low:]
        passed = [x or y for x, y in zip(a[:low], b[:low], strict=True)]
        return passed + [self.gate(name, rest, place) for place in range(len(a) - low)]

    def _shifted(self, bits: Sequence[int], amount: Bits, stride: int) -> Sequence[int]:
        """A right shift that repeats the top bit."""
        top = len(bits) - 1
        for power, select in enumerate(amount):
            moved = [bits[min(place + (stride << power), top)] for place in range(len(bits))]
            bits = [self.mux(select, *arms) for arms in zip(moved, bits, strict=True)]
        return bits
