"""Correlates one vector with many codes of ±1, several at a time and with no multiplier."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.symbol_match import CODE_GUARD, SymbolMatchPlan, log2_ceil
from cfo_model.spec.formats import Format
from cfo_rtl.blocks.sync.vector_unit import OPERAND_CLOCKS
from cfo_rtl.counter import add_or_subtract
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import lookup

_ROM_WIDTH = 16
"""Each word holds several terms. A word for each would take NR 129,024 lines of Verilog."""


class CodeCorrelator(wiring.Component):
    """In each of `rows` passes over the vector, `lanes` codes of `sequence` are summed.

    `term`, `row` and `row_ends` come as from a `VectorUnit`, and `word` follows them as its `a`
    does. The sums leave on `o` in the codes' order, every second clock, the last of a row
    `latency` clocks after its end. While `replays`, `chip` gives the chips of `code` instead.
    """

    def __init__(self, plan: SymbolMatchPlan, lanes: int) -> None:
        assert plan.codes
        self._plan, self._lanes = plan, lanes
        self._chips = plan.codes.chips.reshape(len(plan.codes.chips), -1, lanes, plan.carriers)
        self.rows, self.latency = self._chips.shape[1], OPERAND_CLOCKS + 2 * lanes + 1
        super().__init__(
            {
                "sequence": In(range(len(self._chips))),
                "term": In(range(plan.carriers)),
                "row": In(range(self.rows)),
                "row_ends": In(1),
                "word": In(iq_layout(plan.word)),
                "replays": In(1),
                "code": In(range(self.rows * lanes)),
                "chip": Out(1),
                "o": Out(flow(iq_layout(Format(plan.word.width + CODE_GUARD, 0)))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, lane_bits = Module(), self._plan, log2_ceil(self._lanes)
        chips = self._read(m, Mux(self.replays, self.code[lane_bits:], self.row))
        m.d.comb += self.chip.eq(chips.bit_select(self.code[:lane_bits], 1))
        chips, word = register(m, chips, name="chips"), IQ.of(self.word)

        opens = register(m, self.term == 0, OPERAND_CLOCKS, name="opens")
        ended = strobe(m, self.row_ends, OPERAND_CLOCKS + 1)
        turns, total = Signal(2 * self._lanes), plan.word.sum(plan.carriers + 1)
        m.d.sync += turns.eq(Mux(ended, int("01" * self._lanes, 2), turns >> 1))
        shift, kept = log2_ceil(plan.carriers) - CODE_GUARD, Format(len(self.o.payload.re), 0)
        queue = [IQ.signal(kept, "queued") for _ in range(self._lanes)]
        for lane, queued in enumerate(queue):
            sums = IQ.signal(total, "sum")
            for part, term in [(sums.re, word.re), (sums.im, word.im)]:
                m.d.sync += part.eq(add_or_subtract(Mux(opens, 0, part), term, chips[lane]))
            with m.If(ended):
                m.d.sync += queued.eq(sums.map(lambda part: part.shift_right(shift)))
            with m.Elif(turns[0]):
                m.d.sync += queued.eq(queue[min(lane + 1, self._lanes - 1)])
        m.d.comb += [*IQ.of(self.o.payload).eq(queue[0]), self.o.valid.eq(turns[0])]
        return m

    def _read(self, m: Module, row: Value) -> Value:
        """Each lane's chip, 1 for -1, three clocks after its term."""
        padding = [(0, 0)] * 3 + [(0, (1 << len(self.term)) - self._plan.carriers)]
        negative = np.pad(self._chips < 0, padding).astype(np.int64)
        chips = negative.swapaxes(2, 3).ravel()
        bits = np.pad(chips, (0, -len(chips) % _ROM_WIDTH)).reshape(-1, _ROM_WIDTH)
        words = (bits << np.arange(_ROM_WIDTH)).sum(axis=1).tolist()
        m.submodules.codes = rom = Memory(shape=_ROM_WIDTH, depth=len(words), init=words)
        firsts = range(0, len(self._chips) * self.rows, self.rows)
        port, first = rom.read_port(), register(m, lookup(m, self.sequence, firsts), name="first")
        address = register(m, Cat(self.term, first + row), name="address")
        low = log2_ceil(_ROM_WIDTH // self._lanes)
        m.d.comb += port.addr.eq(address[low:])
        read = register(m, port.data, name="read")
        return read.word_select(register(m, address[:low], 2, name="place"), self._lanes)
