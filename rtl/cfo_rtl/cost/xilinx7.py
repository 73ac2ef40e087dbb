"""The cells of an AMD 7-series device, as Yosys's `synth_xilinx` uses them.

Sizes are those of the user guides for the CLB (UG474), the DSP48E1 (UG479) and the memory
resources (UG473).
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import ClassVar

from cfo_rtl.cost.census import Census, Word, significant
from cfo_rtl.gates import LOGIC, Bits, Gates

_A_WIDTH, _B_WIDTH = 25, 18
"""The signed ports of a DSP48E1. A wider factor is cut into unsigned parts of 17 bits."""
_LEAST_PRODUCT = 9
"""A product of fewer bits is left to LUTs."""
_ONE = (1, 0)
"""What is significant of a power of two, by which a product is only a shift."""
_LEAST_SHIFT, _SHIFT_DEPTH = 3, 32
"""So many flip-flops in a row become a shift register, of which a LUT holds so many stages."""

_BLOCK_SHAPES = ((16384, 1), (8192, 2), (4096, 4), (2048, 9), (1024, 18), (512, 36))
"""Of a RAMB18E1; the last has one read port. A RAMB36E1 is two of them."""
_BLOCK_SCORE = 129
"""Yosys weighs a block RAM as this, four LUTs of RAM as 8, and 64 bits of ROM in logic as 1."""


class Xilinx7(Census):
    """LUT6s with carry chains, shift registers and distributed RAM; DSP48E1s; block RAMs."""

    LUT_INPUTS = 6
    RESETS_UNDER_ENABLE = True
    WEIGHTS: ClassVar = {"small gates": 1.0, "wide gates": 1.0, "table bits": 1.0}

    def __init__(self, net: Gates) -> None:
        self._users: dict[int, set[Hashable]] = defaultdict(set)
        self._carries: dict[Word, list[int]] = defaultdict(list)
        """The gates that feed each adder's carry chain."""
        super().__init__(net)

    def _need(self, bits: Iterable[int], user: Hashable, *, root: bool = True) -> None:
        bits = tuple(bits)
        for bit in bits:
            self._users[bit].add(user)
        super()._need(bits, user, root=root)

    def _need_operands(self, word: Word, a: Bits, b: Bits) -> None:
        """A carry chain takes `a`, and `a ^ b` from a LUT, which has room for the logic of `b`."""
        if word.kind not in "+-":
            return super()._need_operands(word, a, b)
        net = self._net
        sums = [net.xor(net.xor(x, y), int(word.kind == "-")) for x, y in zip(a, b, strict=True)]
        self._carries[word] += sums
        return self._need([*a, *sums], word)

    def _small_gate(self, gate: int, inputs: int) -> None:
        """An inverter takes a LUT too."""
        self.counts["small gates"] += inputs > 1 or self._net.gates[gate].kind == "not"

    def _pack(self) -> None:
        self._pack_multipliers()
        self._pack_shift_registers()

    def _pack_multipliers(self) -> None:
        """A DSP48E1 has two registers at each input, a pre-adder, and M, a post-adder and P."""
        results: dict[Word, list[int]] = defaultdict(list)
        for bit in self._fanout:
            if bit < 0 and (gate := self._net.gates[bit]).kind not in LOGIC:
                results[Word(gate.kind, gate.inputs)].append(bit)
        inside: set[Hashable] = set()
        inputs: list[list[Bits]] = []
        for word in [word for word in self._words if word.kind == "*" and self._slices(word)]:
            inside.add(word)
            wide, narrow = sorted(self._operands(word), key=len, reverse=True)
            inputs += [self._stages(wide), self._stages(narrow)]
            if adder := self._pre_adder(wide, word):
                inputs += [self._stages(operand) for operand in self._operands(adder)]
                inside.add(adder)
                self._absorb(adder)

            product = self._absorb_register(results[word])
            reader, *others = self._readers(product) or {None}
            if not others and isinstance(reader, Word) and reader.kind == "+":
                if reader not in self._words:  # The other product has it.
                    continue
                self._absorb(reader)
                product = results[reader]
            self._absorb_register(product)

        # An input register stays in the fabric too if anything else reads it.
        for stage in (0, 1, 0, 1):
            for bit in {bit for stages in inputs for bits in stages[stage:][:1] for bit in bits}:
                if bit in self._registers and self._readers([bit]) <= inside:
                    inside.add(bit)
                    del self._registers[bit]

    def _slices(self, word: Word) -> int:
        """How many DSP48E1s a product takes."""
        factors = [significant(x) for x in self._operands(word)]
        wide, narrow = sorted(map(len, factors), reverse=True)
        if _ONE in factors or narrow < 2 or min(self._words[word], wide + narrow) < _LEAST_PRODUCT:
            return 0
        parts = (
            1 + max(math.ceil((width - port) / (_B_WIDTH - 1)), 0)
            for width, port in ((wide, _A_WIDTH), (narrow, _B_WIDTH))
        )
        return math.prod(parts)

    def _before(self, bits: Bits) -> Bits:
        """What a word of registers takes on a clock; nothing if it is not all registers."""
        varying = [bit for bit in bits if bit not in (0, 1)]
        if not all(bit in self._registers for bit in varying):
            return ()
        return tuple(self._registers[bit].data for bit in varying)

    def _stages(self, operand: Bits) -> list[Bits]:
        """Up to two registers that an operand comes through, the last one first."""
        earlier = self._before(operand)
        return [bits for bits in (operand, earlier) if self._before(bits)]

    def _pre_adder(self, operand: Bits, product: Word) -> Word | None:
        """The adder that feeds only this operand, through at most one register."""
        bits = [bit for bit in self._before(operand) or operand if bit not in (0, 1)]
        if not self._sums_among(tuple(bits)) or len(operand) > _A_WIDTH:
            return None
        adder = Word(*self._net.gates[bits[-1]][:2])
        alone = self._readers(bits[-1:]) <= {product, *operand}
        return adder if alone and adder in self._words else None

    def _readers(self, bits: Iterable[int]) -> set[Hashable]:
        """The users of some bits, with an adder in the place of its own gates."""
        found: set[Hashable] = set()
        for user in set().union(*(self._users[bit] for bit in bits)):
            if isinstance(user, int) and self._is_logic(user):
                behind = self._users[user]
                if self._net.gates[user].kind == "xor":
                    behind = set().union(*(self._through_inverter(each) for each in behind))
                if all(each in self._carries for each in behind):
                    found |= behind
                    continue
            found.add(user)
        return found

    def _through_inverter(self, user: Hashable) -> set[Hashable]:
        inverts = isinstance(user, int) and user < 0 and self._net.gates[user].kind == "not"
        return self._users[user] if isinstance(user, int) and inverts else {user}

    def _absorb(self, adder: Word) -> None:
        del self._words[adder]
        self._roots -= {bit for bit in self._carries[adder] if self._users[bit] == {adder}}

    def _absorb_register(self, bits: list[int]) -> list[int]:
        """Take out the register that is the only reader of `bits`. Returns the word after it."""
        readers = self._readers(bits)
        registers = [bit for bit in readers if isinstance(bit, int) and bit in self._registers]
        if len(registers) < len(readers):
            return bits
        for bit in registers:
            del self._registers[bit]
        return registers

    def _pack_shift_registers(self) -> None:
        """Flip-flops in a row, with no reset, one enable and no taps, go into a LUT."""
        plain = {bit: each for bit, each in self._registers.items() if each.reset is None}
        earlier = {
            bit: each.data
            for bit, each in plain.items()
            if each.data in plain
            and plain[each.data].enable == each.enable
            and self._users[each.data] == {bit}
        }
        for last in earlier.keys() - earlier.values():
            row = [last]
            while row[-1] in earlier:
                row.append(earlier[row[-1]])
            if len(row) >= _LEAST_SHIFT:
                self.counts["lut"] += math.ceil(len(row) / _SHIFT_DEPTH)
                for bit in row:
                    del self._registers[bit]

    def _arithmetic(self, word: Word) -> None:
        a, b = self._operands(word)
        if word.kind == "*":
            self.counts["dsp"] += (slices := self._slices(word))
            a, b = significant(a), significant(b)
            if not slices and _ONE not in (a, b):
                self.counts["lut"] += len(a) * len(b)
        elif word.kind == "<":
            # Each six inputs give a carry chain a generate and a propagate, from two LUTs.
            groups = math.ceil(len(set(a + b) - {0, 1}) / self.LUT_INPUTS)
            self.counts["lut"] += 2 * groups - 1

    def _memory(self, index: int, reads: dict[int, set[int]]) -> None:
        memory, writes = self._net.cells[index], self._net.writes[index]
        depth, width = memory.depth, self._stored_width(index, reads)
        copies = len(reads) if writes else math.ceil(len(reads) / 2)
        shapes = _BLOCK_SHAPES[:-1] if len(reads) > copies else _BLOCK_SHAPES
        blocks = copies * min(math.ceil(depth / d) * math.ceil(width / w) for d, w in shapes)
        banks = math.ceil(depth / 64)
        if writes:
            quads = len(reads) * banks * math.ceil(width / (6 if depth <= 32 else 3))
            score = 8 * quads + len(reads) * (banks - 1) * width / 2
        else:
            score = depth * width / 64
        style = memory.attributes.get("ram_style")
        if style == "block" or (style is None and score > _BLOCK_SCORE * blocks):
            self.counts["bram"] += blocks
            return
        self.counts["ff"] += width * len(reads)
        if writes:
            self.counts["lut"] += 4 * quads
            self.counts["wide gates"] += len(reads) * (
                width * math.ceil((banks - 1) / 3) + banks - 1
            )
        else:
            self.counts["table bits"] += len(reads) * banks * width
