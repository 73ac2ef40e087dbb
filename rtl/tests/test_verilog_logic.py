"""The exported text does what Amaranth's simulator does, on logic that no core has yet."""

import operator
import random
import subprocess

import pytest
from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from cfo_rtl.verilog import export

BITS, CLOCKS = 24, 200
NAMES = "add add sub sub mul and_ or_ xor eq ne lt le gt ge"
BINARY = [getattr(operator, name) for name in NAMES.split()]


class Tangle(wiring.Component):
    """Random expressions of mixed widths and signs, as wires and as registers."""

    def __init__(self, seed, count=150):
        self.rng, self.count = random.Random(seed), count
        super().__init__({"i": In(BITS), "o": Out(10 * count)})

    def expression(self, known, depth):
        rng = self.rng
        if not depth or rng.random() < 0.1:
            value = rng.choice([*known, Const(rng.randrange(-9, 9))])
            low = rng.randrange(len(value))
            part = value[low : low + rng.randint(1, 6)]
            return rng.choice([part, part, part.as_signed(), value])
        a, b, c = (self.expression(known, depth - 1 - rng.randrange(depth)) for _ in range(3))
        choices = [
            *[lambda: rng.choice(BINARY)(a, b)] * 8,
            *[lambda: Mux(c, a, b)] * 2,
            lambda: rng.choice([~a, -a, a.any(), a.all(), a.xor(), abs(a)]),
            lambda: rng.choice([a >> b[:2], a << b[:2]]),
            lambda: self.i.bit_select(b[:5], 3),
            lambda: Cat(a, b),
            lambda: rng.choice([a[:4], a.as_signed(), a.as_unsigned()]),
        ]
        return rng.choice(choices)()

    def elaborate(self, platform):
        m, rng, known = Module(), self.rng, [self.i[:8], self.i[8:16].as_signed(), self.i[16:]]
        for number in range(self.count):
            shape = Shape(rng.randint(1, 10), rng.random() < 0.5)
            result, domain = Signal(shape), m.d[rng.choice(["comb", "sync"])]
            domain += result.eq(self.expression(known[:3] + known[-2:], 3))
            with m.Switch(self.expression(known[:3], 1)[:2]):
                for case in range(rng.choice([0, 0, 1, 2])):
                    with m.Case(case):
                        domain += result[rng.randrange(shape.width) :].eq(self.expression(known, 2))
            m.d.comb += self.o.word_select(number, 10).eq(result)
            known.append(result)
        return m


class Memories(wiring.Component):
    """Every form of port that `lib.memory` has. Each read port is enabled on the first clock."""

    i: In(BITS)
    o: Out(42)

    def elaborate(self, platform):
        m, i, started = Module(), self.i, Signal()
        m.submodules.ram = ram = memory.Memory(shape=8, depth=4, init=[1, 2, 3])
        m.submodules.rom = rom = memory.Memory(shape=Shape(6, True), depth=8, init=range(-5, 3))
        halves, whole = ram.write_port(granularity=4), ram.write_port()
        m.d.comb += [halves.addr.eq(i[0]), halves.en.eq(i[1:3]), halves.data.eq(i[3:11])]
        m.d.comb += [whole.addr.eq(2 + i[11]), whole.en.eq(i[12]), whole.data.eq(~i[3:11])]
        clocked = [ram.read_port(transparent_for=[halves]), ram.read_port(), rom.read_port()]
        readers = [*clocked, rom.read_port(), ram.read_port(domain="comb")]
        readers.append(rom.read_port(domain="comb"))
        m.d.comb += [port.addr.eq(i[13 + n :]) for n, port in enumerate(readers)]
        m.d.comb += [port.en.eq(i[21 + n] | ~started) for n, port in enumerate(clocked)]
        m.d.comb += self.o.eq(Cat(port.data for port in readers))
        m.d.sync += started.eq(1)
        return m


def by_amaranth(component, words):
    seen = []

    async def bench(context):
        for word in words:
            context.set(component.i, word)
            await context.tick()
            seen.append(context.get(component.o))

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return seen


def by_icarus(verilog, words, folder):
    steps = "".join(f'i = {word}; #1 clk = 1; #1 clk = 0; $display("%h", o);\n' for word in words)
    (folder / "all.v").write_text(
        f"{verilog.text}module bench; reg clk = 0; reg [{BITS - 1}:0] i;\n"
        f"wire [{verilog.ports['o'].width - 1}:0] o;\n"
        "mine dut (.clk(clk), .rst(1'b0), .i(i), .o(o));\n"
        f"initial begin\n{steps}end endmodule\n"
    )
    subprocess.run(["iverilog", "-g2005", "all.v"], cwd=folder, check=True)
    lines = subprocess.check_output(["vvp", "-n", "a.out"], cwd=folder, text=True).split()
    return [int(line, 16) for line in lines]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))]
)
def test_folded_expressions_keep_their_values(seed, tmp_path):
    words = random.Random(seed).choices(range(1 << BITS), k=CLOCKS)
    seen = by_icarus(export(Tangle(seed), "mine"), words, tmp_path)
    assert seen == by_amaranth(Tangle(seed), words) and len(set(seen)) == CLOCKS


@pytest.mark.parametrize("case_roms", [False, True])
def test_memory_modules_behave_as_amaranths_memories(case_roms, tmp_path):
    words = random.Random(0).choices(range(1 << BITS), k=CLOCKS)
    verilog = export(Memories(), "mine", case_roms=case_roms)
    assert by_icarus(verilog, words, tmp_path) == by_amaranth(Memories(), words)
    rom = verilog.text.partition("module mine_rom")[2]
    assert ("case (" in rom, "initial" in rom) == (case_roms, not case_roms)
