"""The matcher's datapath: memories, an oscillator, and one complex multiply-accumulator."""

from enum import IntEnum
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.multiply import plan_multiply
from cfo_model.spec.blocks.symbol_match import PHASE_BITS, SymbolMatchPlan
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Rom
from cfo_rtl.blocks.multiply import Multiply
from cfo_rtl.blocks.sync.level import headroom, shifted, used_bits
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import Pipe, join, register, strobe
from cfo_rtl.ram import Access, complex_rom, table_ram

OPERAND_CLOCKS = 4
"""From a term's addresses to its operands."""


class Source(IntEnum):
    """Where an operand comes from. A table is the sync symbols for `a`, and a phasor for `b`."""

    SAMPLES = 0
    WORK = 1
    TABLE = 2
    CHIPS = 3


class VectorUnit(wiring.Component):
    """Runs one `command`: for each row, the sum over its terms of a·conj(b).

    Term t of row r reads `a` at `a_address + t`, plus r if it `slides`, and `b` at `b_address + t`.
    A phasor advances by `frequency` per term, and by one subcarrier more in each row; with
    `synthesis`, rows and terms trade places. With `each`, every term is a result of its own.
    Results are shifted by `shifts[scale]`, clipped, and with `stores` written from `target` on.
    With `levels`, the samples that are read set the shift of all that are read later.

    The command is read on its strobe, and its flags must stay until the last result. `term` and
    `row` count the terms as they are issued, and `issued` pulses with the last. `a` follows by
    `OPERAND_CLOCKS`, and `chip` must answer a clock before. The sum stays in `total`.
    """

    def __init__(self, plan: SymbolMatchPlan, *, ring: int, work: int, rows: int) -> None:
        """The work RAM has `work` words that `a` can read, and then the replica."""
        self._plan, self._ring, self._work = plan, ring, work
        self._multiply = plan_multiply(plan.word, plan.word, conjugate=True)
        self.shifts = sorted({result.shift for result in plan.results.values()})
        self.latency = OPERAND_CLOCKS + self._multiply.latency + 3
        """From a row's last term to its `result`."""
        terms = range(max(plan.span, plan.size, plan.carriers))
        flags = ["slides", "each", "inverse", "synthesis", "stores", "levels", "blanks"]
        self.command_layout = data.StructLayout(
            dict.fromkeys(flags, 1)
            | {
                "a": Source,
                "b": Source,
                "a_address": range(max(ring, work, len(plan.replicas.re))),
                "b_address": range(work + plan.size),
                "target": range(work + plan.size),
                "last_term": terms,
                "last_row": range(rows),
                "scale": range(len(self.shifts)),
                "frequency": plan.cfo_word.width,
            }
        )
        sample = data.StructLayout({"sample": iq_layout(plan.source), "address": range(ring)})
        super().__init__(
            {
                "write": In(flow(sample)),
                "command": In(flow(self.command_layout)),
                "chip": In(1),
                "term": Out(terms),
                "row": Out(range(rows)),
                "issued": Out(1),
                "row_ends": Out(1),
                "a": Out(iq_layout(plan.word)),
                "total": Out(iq_layout(self._multiply.format.sum(max(plan.size, 32)))),
                "result": Out(flow(iq_layout(plan.word))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, command = Module(), self._plan, self.command.payload
        active, a_address, b_address = self._count(m)
        target = Signal.like(command.target, reset_less=True)
        stored = self.result.valid & command.stores
        m.d.sync += target.eq(Mux(self.command.valid, command.target, target + self.result.valid))

        def work(name: str, depth: int, address: Value) -> IQ:
            write = Access(target, stored & (target < depth))
            word = table_ram(m, name, depth, self.result.payload, write, address)
            return register(m, IQ.of(word), name=name)

        samples = self._samples(m, a_address, active)
        half = 1 << plan.word.fraction - 1
        a_sources = {
            Source.SAMPLES: samples,
            Source.WORK: work("work_a", self._work, a_address),
            Source.TABLE: self._widened(
                register(m, complex_rom(m, "replicas", plan.replicas, a_address)), plan.replicas
            ),
        }
        if plan.codes:
            a_sources[Source.CHIPS] = IQ(Mux(self.chip, -half, half), Const(0, signed(1)))
        b_sources = {
            Source.SAMPLES: samples,
            Source.WORK: work("work_b", self._work + plan.size, b_address),
            Source.TABLE: self._widened(self._phasor(m), plan.cosines),
        }
        a, b = (
            _selected(m, choice, sources, plan.word)
            for choice, sources in [(command.a, a_sources), (command.b, b_sources)]
        )
        with m.If(self._is_empty(m)):
            m.d.sync += a.eq(IQ(Const(0), Const(0)))
        m.d.comb += IQ.of(self.a).eq(a)

        term = Pipe(m, self.row_ends | command.each, active)
        operands = join(a=term.then(a, OPERAND_CLOCKS), b=term.then(b, OPERAND_CLOCKS))
        product = operands.through(Multiply(self._multiply), name="multiply")
        ends = strobe(m, term.valid & term.value, product.latency)
        total, opens = IQ.signal(Format(len(self.total.re), 0), "total"), Signal(init=1)
        with m.If(product.valid):
            m.d.sync += total.eq(total.map(lambda part: Mux(opens, 0, part)) + product.value)
            m.d.sync += opens.eq(ends)
        m.d.comb += IQ.of(self.total).eq(total)
        result = Pipe(m, total, strobe(m, ends))
        result.then(total.map(lambda part: self._scaled(m, part)), 2).drive(self.result)
        return m

    def _count(self, m: Module) -> tuple[Value, Value, Value]:
        """Whether a term is issued on this clock, and its addresses."""
        command, active = self.command.payload, Signal()
        a, row_start = (
            Signal.like(command.a_address, name=n, reset_less=True)
            for n in ("a_address", "row_start")
        )
        b, last_row = Signal.like(command.b_address, reset_less=True), self.row == command.last_row
        m.d.comb += self.row_ends.eq(active & (self.term == command.last_term))
        m.d.comb += self.issued.eq(self.row_ends & last_row)
        m.d.sync += active.eq(self.command.valid | active & ~self.issued)
        m.d.sync += [self.term.eq(self.term + 1), a.eq(a + 1), b.eq(b + 1)]
        with m.If(self.row_ends):
            following = row_start + command.slides
            m.d.sync += [self.row.eq(self.row + 1), row_start.eq(following), a.eq(following)]
        with m.If(self.row_ends | ~active):
            m.d.sync += [self.term.eq(0), b.eq(command.b_address)]
        with m.If(~active):
            m.d.sync += [self.row.eq(0), a.eq(command.a_address), row_start.eq(command.a_address)]
        return active, a, b

    def _samples(self, m: Module, address: Value, active: Value) -> IQ:
        """The snapshot's samples at full scale, three clocks after their address."""
        plan, levels, written = self._plan, self.command.payload.levels, self.write.payload
        write = Access(written.address, self.write.valid)
        sample = IQ.of(table_ram(m, "ring", self._ring, written.sample, write, address))
        used = Signal(plan.source.width - 1, reset_less=True)
        with m.If(strobe(m, levels & active, 2)):
            m.d.sync += used.eq(used | used_bits(sample))
        with m.If(levels & self.command.valid):
            m.d.sync += used.eq(0)
        scaled = shifted(sample, headroom(m, used), plan.source)
        drop = plan.source.width - plan.word.width
        return register(m, scaled.map(lambda part: part.shift_right(drop)), name="sample")

    def _phasor(self, m: Module) -> IQ:
        """Three clocks after its term."""
        plan, command = self._plan, self.command.payload
        phase, step, row_phase = (
            Signal(plan.cfo_word.width, name=name, reset_less=True)
            for name in ("phase", "step", "row_phase")
        )
        m.d.sync += phase.eq(phase + step)
        with m.If(self.command.valid):
            m.d.sync += [phase.eq(0), row_phase.eq(0), step.eq(command.frequency)]
            with m.If(command.synthesis):
                m.d.sync += step.eq(0)
        if plan.codes:
            following = register(m, Mux(command.synthesis, row_phase + command.frequency, 0))
            with m.If(self.row_ends):
                m.d.sync += [row_phase.eq(following), phase.eq(following)]
                m.d.sync += step.eq(step + plan.spacing)
        index = register(
            m, phase[-PHASE_BITS:] ^ command.inverse.replicate(PHASE_BITS), name="index"
        )
        rom = plan.cosines
        m.submodules.cosines = table = Memory(
            shape=shape(rom.node.format), depth=len(rom.re), init=rom.re.tolist()
        )
        re, im = table.read_port(), table.read_port()
        m.d.comb += [re.addr.eq(index), im.addr.eq(Cat(index[:-2], index[-2:] - 1))]
        return register(m, IQ(re.data, im.data), name="phasor")

    def _is_empty(self, m: Module) -> Value:
        """Whether the term of three clocks ago `blanks`, and belongs to an empty subcarrier."""
        codes, command = self._plan.codes, self.command.payload
        holes = [n for n, chip in enumerate(codes.chips[0, 0, 0]) if not chip] if codes else []
        carrier = Mux(command.synthesis, self.term, self.row)
        empty = command.blanks & Cat(carrier == hole for hole in holes).any()
        return strobe(m, empty, OPERAND_CLOCKS - 1)

    def _widened(self, word: IQ, rom: Rom) -> IQ:
        bits = self._plan.word.fraction - rom.node.format.fraction
        return word.map(lambda part: part.shift_left(bits))

    def _scaled(self, m: Module, total: Value) -> Value:
        """Shifted and clipped to a word, two clocks later."""
        word = self._plan.word
        low, fits = Signal(shape(word), reset_less=True), Signal(reset_less=True)
        with m.Switch(self.command.payload.scale):
            for scale, shift in enumerate(self.shifts):
                with m.Case(scale) if shift != self.shifts[-1] else m.Default():
                    top = total[shift + word.width - 1 :]
                    m.d.sync += [low.eq(total.shift_right(shift)), fits.eq(top.all() | ~top.any())]
        limit = Mux(register(m, total[-1]), word.min, word.max)
        return register(m, Mux(fits, low, limit)[: word.width].as_signed(), name="result")


def _selected(m: Module, choice: Any, sources: dict[Source, IQ], format: Format) -> IQ:
    operand = IQ.signal(format, "operand")
    *others, (_, last) = sources.items()
    with m.Switch(choice):
        for source, value in others:
            with m.Case(source):
                m.d.sync += operand.eq(value)
        with m.Default():
            m.d.sync += operand.eq(last)
    return operand
