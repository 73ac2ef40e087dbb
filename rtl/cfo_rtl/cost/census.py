"""What a netlist keeps after synthesis, and the LUTs that cover its logic, on any device."""

import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from typing import ClassVar, NamedTuple

from cfo_rtl.amaranth_adapter import READ_PORTS
from cfo_rtl.gates import LOGIC, Bits, Gates


class Word(NamedTuple):
    """An adder, multiplier or comparator. `inputs` are its two operands, of equal length."""

    kind: str
    inputs: Bits


class Register(NamedTuple):
    """A flip-flop's data, and the gates at its reset and its enable, if it has them."""

    data: int
    reset: int | None
    enable: int | None


class Census(ABC):
    """Walks back from the outputs, then covers the logic that it met with LUTs.

    `counts` has `ff`, `dsp` and `bram`; `lut`, for the LUTs that follow from the device's
    structure alone; and how many there are of each thing in `WEIGHTS`.
    """

    LUT_INPUTS: ClassVar[int]
    RESETS_UNDER_ENABLE: ClassVar = False
    """Whether a clear that waits for the enable counts as the flip-flop's reset too."""
    WEIGHTS: ClassVar[dict[str, float]]
    """LUTs for each thing."""

    def __init__(self, net: Gates) -> None:
        self.counts: dict[str, float] = defaultdict(float)
        self._net = net
        self._fanout: Counter[int] = Counter()
        self._roots: set[int] = set()
        self._todo: list[int] = []
        self._words: dict[Word, int] = {}
        """How many bits of each result are used."""
        self._registers: dict[int, Register] = {}
        self._reads: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        self._supports: dict[int, frozenset[int] | None] = {}

        self._need(net.outputs, "port")
        while self._todo:
            self._visit(self._todo.pop())
        self._pack()
        self.counts["ff"] += len(self._registers)
        for word in self._words:
            self._arithmetic(word)
        for index, reads in self._reads.items():
            self._memory(index, reads)
        self._cover()

    def _pack(self) -> None:  # noqa: B027  (a device need not have such cells)
        """Count the cells that absorb registers or adders, and take those out of the census."""

    @abstractmethod
    def _arithmetic(self, word: Word) -> None:
        """Count an adder, multiplier or comparator."""

    @abstractmethod
    def _memory(self, index: int, reads: dict[int, set[int]]) -> None:
        """Count a RAM or ROM. `reads` has the bits that are used of each read port."""

    def _need(self, bits: Iterable[int], user: Hashable, *, root: bool = True) -> None:
        """Keep the bits that `user` reads. A root cannot be merged into its user's LUT."""
        for bit in bits:
            self._fanout[bit] += 1
            if self._fanout[bit] == 1:
                self._todo.append(bit)
            if root:
                self._roots.add(bit)

    def _need_operands(self, word: Word, a: Bits, b: Bits) -> None:
        """Keep some more bits of both operands."""
        self._need(a + b, word)

    def _visit(self, bit: int) -> None:
        net = self._net
        if bit < 0:
            kind, inputs, place = net.gates[bit]
            if kind in LOGIC:
                return self._need(inputs, bit, root=False)
            word = Word(kind, inputs)
            half, known = len(inputs) // 2, self._words.get(word, 0)
            self._words[word] = width = max(known, half if kind == "<" else place + 1)
            self._need_operands(word, inputs[known:width], inputs[half + known : half + width])
        elif bit in net.registers:
            self._registers[bit] = register = self._register_inputs(bit)
            self._need([each for each in register if each is not None], bit)
        else:
            self._read_port(*net.netlist.driver(bit))
        return None

    def _read_port(self, index: int, place: int) -> None:
        net = self._net
        if isinstance(port := net.cells[index], READ_PORTS):
            self._reads[port.memory][index].add(place)
            self._need(net.word([*port.addr, getattr(port, "en", 1)]), "memory")
            for write in net.writes[port.memory]:
                self._need(net.word([*write.addr, write.en[0], write.data[place]]), "memory")

    def _register_inputs(self, register: int) -> Register:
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

        def without_reset(bit: int) -> int:
            for constant in (0, 1):
                while constant in arms(bit)[1:] and (constant == 0 or not resets):
                    select, one, zero = arms(bit)
                    resets.append(select)
                    bit = zero if one == constant else one
            return bit

        data = without_feedback(without_reset(data))
        if self.RESETS_UNDER_ENABLE and enables and not resets:
            data = without_reset(data)
            resets += enables * bool(resets)
        reset, enable = (net.gate("and", tuple(x)) if x else None for x in (resets, enables))
        return Register(data, reset, enable)

    def _operands(self, word: Word) -> tuple[Bits, Bits]:
        """The bits that the used part of the result depends on."""
        half, width = len(word.inputs) // 2, self._words[word]
        return _trimmed(word.inputs[:width]), _trimmed(word.inputs[half : half + width])

    def _sums_among(self, *operands: Bits) -> set[int]:
        """The top bits of those that are sums. Yosys merges chained sums into full adders."""
        tops = {bits[-1] for bits in operands if bits and bits[-1] < 0}
        return {bit for bit in tops if self._net.gates[bit].kind in "+-"}

    def _stored_width(self, index: int, reads: dict[int, set[int]]) -> int:
        """A memory's columns that are read, less a ROM's constant and repeated ones."""
        columns = set().union(*reads.values())
        if self._net.writes[index]:
            return len(columns)
        contents = {tuple(word >> c & 1 for word in self._net.cells[index].init) for c in columns}
        return sum(len(set(column)) > 1 for column in contents)

    def _cover(self) -> None:
        """One LUT for a gate that fits it; else a tree of them, down to gates that are shared."""
        todo, done, size = list(self._roots), set(self._roots), self.LUT_INPUTS
        while todo:
            if not self._is_logic(root := todo.pop()):
                continue
            support = self._support(root)
            if support is not None and len(support) <= size:
                self._small_gate(root, len(support))
                continue
            leaves, tree = set(), list(self._net.gates[root].inputs)
            while tree:
                bit = tree.pop()
                if self._is_logic(bit) and (self._fanout[bit] == 1 or self._is_wire(bit)):
                    tree += self._net.gates[bit].inputs
                elif bit not in (0, 1):
                    leaves.add(bit)
            if support is not None and len(leaves) > len(support):
                self.counts["table bits"] += 2 ** (len(support) - size)
                continue
            if len(leaves) > size:
                self.counts["wide gates"] += math.ceil((len(leaves) - 1) / (size - 1))
            else:
                self._small_gate(root, len(leaves))
            todo += leaves - done
            done |= leaves

    def _small_gate(self, gate: int, inputs: int) -> None:
        self.counts["small gates"] += inputs > 1

    def _is_logic(self, bit: int) -> bool:
        return bit < 0 and self._net.gates[bit].kind in LOGIC

    def _is_wire(self, bit: int) -> bool:
        """Whether a gate is only an inverter, of something that has no other use."""
        return self._net.gates[bit].kind == "not" and not self._is_logic(
            self._net.gates[bit].inputs[0]
        )

    def _support(self, bit: int) -> frozenset[int] | None:
        """The registers and such that a gate depends on; None if four LUTs cannot take them."""
        if not self._is_logic(bit):
            return frozenset({bit} - {0, 1})
        if bit not in self._supports:
            parts = [self._support(each) for each in self._net.gates[bit].inputs]
            union = None if None in parts else frozenset().union(*filter(None, parts))
            fits = union is not None and len(union) <= self.LUT_INPUTS + 2
            self._supports[bit] = union if fits else None
        return self._supports[bit]


def _trimmed(word: Bits) -> Bits:
    """A word without the bits that only extend it."""
    while len(word) > 1 and word[-1] == word[-2]:
        word = word[:-1]
    return word


def significant(word: Bits) -> Bits:
    """A factor without its low zeros."""
    return word[next((place for place, bit in enumerate(word) if bit), 0) :]
