"""The cells of a Lattice ECP5: LUT4s, 18 × 18 multipliers, 16 × 4 LUT RAMs, 18 kbit blocks."""

import math
from typing import ClassVar

from cfo_model.spec.blocks.multiply import MULTIPLIER_WIDTH
from cfo_rtl.cost.census import Census, Word, significant

_BLOCK_SHAPES = ((16384, 1), (8192, 2), (4096, 4), (2048, 9), (1024, 18), (512, 36))
_BLOCK_SCORE = 128
"""Yosys weighs a block RAM as this, a slice of LUT RAM as 4, and 16 bits of ROM in logic as 1."""


class Ecp5(Census):
    """Yosys leaves the registers and adders of its multipliers unused."""

    LUT_INPUTS = 4
    WEIGHTS: ClassVar = {
        "carry bits": 1.05,
        "carry chains": 4.8,
        "chained sums": 1.0,
        "small gates": 0.55,
        "wide gates": 1.5,
        "table bits": 0.55,
        "ram slices": 5.6,
    }

    def _arithmetic(self, word: Word) -> None:
        kind, (a, b), width = word.kind, self._operands(word), self._words[word]
        if kind == "*":
            a, b = significant(a), significant(b)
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
        if kind != "<":
            self.counts["chained sums"] += width * len(self._sums_among(a, b))

    def _memory(self, index: int, reads: dict[int, set[int]]) -> None:
        memory, is_ram = self._net.cells[index], bool(self._net.writes[index])
        width = self._stored_width(index, reads)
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
