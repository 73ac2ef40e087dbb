"""A quick estimate of a component's ECP5 cells, from its elaborated netlist.

It prices whatever reaches an output, so it serves every kind of estimator and any new block.
`scripts/check_cost.py` measures its error against synthesis, and refits `WEIGHTS`.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from cfo_model.spec.blocks.multiply import MULTIPLIER_WIDTH
from cfo_rtl.amaranth_adapter import READ_PORTS
from cfo_rtl.gates import LOGIC, Bits, Gates

WEIGHTS = {
    "carry bits": 1.05,
    "carry chains": 4.8,
    "chained sums": 1.0,
    "small gates": 0.55,
    "wide gates": 1.5,
    "table bits": 0.55,
    "ram slices": 5.6,
}
"""LUT4s for each thing that `count` counts."""

_BLOCK_SHAPES = ((16384, 1), (8192, 2), (4096, 4), (2048, 9), (1024, 18), (512, 36))
_BLOCK_SCORE = 128
"""Yosys weighs a block RAM as this, a slice of LUT RAM as 4, and 16 bits of ROM in logic as 1."""


@dataclass(frozen=True)
class Cost:
    """LUT4s, flip-flops, multipliers and block RAMs."""

    lut: int
    ff: int
    dsp: int
    bram: int

    @classmethod
    def of(cls, counts: dict[str, float]) -> "Cost":
        """Price what `count` found."""
        lut = sum(weight * counts[name] for name, weight in WEIGHTS.items())
        return cls(round(lut), *(round(counts[name]) for name in ("ff", "dsp", "bram")))


def estimate_cost(component: Any) -> Cost:
    """What synthesis would give for a `wiring.Component`, in about the time of elaborating it."""
    return Cost.of(count(component))


def count(component: Any) -> dict[str, float]:
    """How many of each thing in `WEIGHTS` it has, and its `ff`, `dsp` and `bram`."""
    return _Census(Gates(component)).counts


class _Census:
    """Walks back from the outputs, then covers the logic that it met with LUTs."""

    def __init__(self, net: Gates) -> None:
        self.counts: dict[str, float] = defaultdict(float)
        self._net = net
        self._fanout: Counter[int] = Counter()
        self._roots: set[int] = set()
        self._todo: list[int] = []
        self._words: dict[tuple[str, Bits], int] = {}
        self._reads: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        self._supports: dict[int, frozenset[int] | None] = {}

        self._need(net.outputs)
        while self._todo:
            self._visit(self._todo.pop())
        for (kind, inputs), width in self._words.items():
            self._arithmetic(kind, inputs[: len(inputs) // 2], inputs[len(inputs) // 2 :], width)
        for index, reads in self._reads.items():
            self._memory(index, list(reads.values()))
        self._cover()

    def _need(self, bits: Any, *, root: bool = True) -> None:
        for bit in bits:
            self._fanout[bit] += 1
            if self._fanout[bit] == 1:
                self._todo.append(bit)
            if root:
                self._roots.add(bit)

    def _visit(self, bit: int) -> None:
        net = self._net
        if bit < 0:
            kind, inputs, place = net.gates[bit]
            if kind in LOGIC:
                return self._need(inputs, root=False)
            half, known = len(inputs) // 2, self._words.get((kind, inputs), 0)
            self._words[kind, inputs] = width = max(known, half if kind == "<" else place + 1)
            self._need(inputs[known:width] + inputs[half + known : half + width])
        elif bit in net.registers:
            self.counts["ff"] += 1
            self._need(self._register_inputs(bit))
        else:
            self._read_port(*net.netlist.driver(bit))
        return None

    def _read_port(self, index: int, place: int) -> None:
        net = self._net
        if isinstance(port := net.cells[index], READ_PORTS):
            self._reads[port.memory][index].add(place)
            self._need(net.word([*port.addr, getattr(port, "en", 1)]))
            for write in net.writes[port.memory]:
                self._need(net.word([*write.addr, write.en[0], write.data[place]]))

    def _register_inputs(self, register: int) -> list[int]:
        """Its data, its reset and its enable: a flip-flop has the last two for nothing."""
        net, data = self._net, self._net.registers[register]
        resets: list[int] = []
        enables: list[int] = []

        def arms(bit: int) -> Bits:
            return net.gates[bit].inputs if bit < 0 and net.gates[bit].kind == "mux" else ()

        def without_feedback(bit: int) -> int:
            if not arms(bit):
                return bit
            select, one, zero = arms(bit)
            one, zero = without_feedback(one), without_feedback(zero)
            if register not in (one, zero):
                return net.mux(select, one, zero)
            enables.append(select)
            return zero if one == register else one

        for constant in (0, 1):
            while constant in arms(data)[1:] and (constant == 0 or not resets):
                select, one, zero = arms(data)
                resets.append(select)
                data = zero if one == constant else one
        data = without_feedback(data)
        return [data, *(net.gate("and", tuple(each)) for each in (resets, enables) if each)]

    def _arithmetic(self, kind: str, a: Bits, b: Bits, width: int) -> None:
        a, b = _trimmed(a[:width]), _trimmed(b[:width])
        if kind == "*":
            a, b = (word[next((n for n, x in enumerate(word) if x), 0) :] for word in (a, b))
            if min(len(a), len(b)) > 1:
                rows, columns = (math.ceil((len(x) - 1) / (MULTIPLIER_WIDTH - 1)) for x in (a, b))
                self.counts["dsp"] += rows * columns
                self.counts["carry bits"] += (rows * columns - 1) * (width - MULTIPLIER_WIDTH)
            return
        width = min(width, max(len(a), len(b)) + 1)
        if kind == "<" and len(set(a + b) - {0, 1}) <= 4:
            self.counts["small gates"] += 1
            return
        self.counts["carry bits"] += width
        self.counts["carry chains"] += 1
        # A sum that feeds only another sum is merged with it into full adders.
        for first in {word[-1] for word in (a, b) if word and word[-1] < 0}:
            if kind != "<" and self._net.gates[first].kind in "+-":
                self.counts["chained sums"] += width

    def _memory(self, index: int, reads: list[set[int]]) -> None:
        memory, is_ram = self._net.cells[index], bool(self._net.writes[index])
        columns = set().union(*reads)
        if not is_ram:
            contents = {tuple(word >> c & 1 for word in memory.init) for c in columns}
            width = min(len(columns), sum(len(set(column)) > 1 for column in contents))
        else:
            width = len(columns)
        pairs = len(reads) if is_ram else math.ceil(len(reads) / 2)
        shapes = _BLOCK_SHAPES[:-1] if len(reads) > pairs else _BLOCK_SHAPES
        blocks = pairs * min(math.ceil(memory.depth / d) * math.ceil(width / w) for d, w in shapes)
        banks = math.ceil(memory.depth / 16)
        score = len(reads) * (banks + (banks - 1) / 2) * width if is_ram else banks * width
        if score > _BLOCK_SCORE * blocks:
            self.counts["bram"] += blocks
            return
        self.counts["ff"] += width * len(reads)
        if is_ram:
            self.counts["ram slices"] += len(reads) * banks * math.ceil(width / 4)
            self.counts["wide gates"] += len(reads) * (banks - 1) * (width + 1) * 2 / 3
        else:
            self.counts["table bits"] += len(reads) * banks * width

    def _cover(self) -> None:
        """A LUT for a gate of four inputs at most; else a tree, down to gates that are shared."""
        todo, done = list(self._roots), set(self._roots)
        while todo:
            if not self._is_logic(root := todo.pop()):
                continue
            support = self._support(root)
            if support is not None and len(support) <= 4:
                self.counts["small gates"] += len(support) > 1
                continue
            leaves, tree = set(), list(self._net.gates[root].inputs)
            while tree:
                bit = tree.pop()
                if self._is_logic(bit) and (self._fanout[bit] == 1 or self._is_wire(bit)):
                    tree += self._net.gates[bit].inputs
                elif bit not in (0, 1):
                    leaves.add(bit)
            if support is not None and len(leaves) > len(support):
                self.counts["table bits"] += 2 ** (len(support) - 4)
                continue
            if len(leaves) > 4:
                self.counts["wide gates"] += math.ceil((len(leaves) - 1) / 3)
            else:
                self.counts["small gates"] += len(leaves) > 1
            todo += leaves - done
            done |= leaves

    def _is_logic(self, bit: int) -> bool:
        return bit < 0 and self._net.gates[bit].kind in LOGIC

    def _is_wire(self, bit: int) -> bool:
        """Whether a gate is only an inverter, of something that has no other use."""
        return self._net.gates[bit].kind == "not" and not self._is_logic(
            self._net.gates[bit].inputs[0]
        )

    def _support(self, bit: int) -> frozenset[int] | None:
        """The registers and such that a gate depends on; None if they are more than six."""
        if not self._is_logic(bit):
            return frozenset({bit} - {0, 1})
        if bit not in self._supports:
            parts = [self._support(each) for each in self._net.gates[bit].inputs]
            union = None if None in parts else frozenset().union(*filter(None, parts))
            self._supports[bit] = union if union is not None and len(union) <= 6 else None
        return self._supports[bit]


def _trimmed(word: Bits) -> Bits:
    """A word without the bits that only extend it."""
    while len(word) > 1 and word[-1] == word[-2]:
        word = word[:-1]
    return word
