"""The quick cost model: what it counts, and its error against synthesis."""

import pytest
from amaranth.hdl import Cat, Module, Mux, Signal, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.designs import load_design
from cfo_rtl.cost import count, estimate_cost
from cfo_rtl.pipeline import register
from cfo_rtl.synthesis import synthesize
from cfo_rtl.top import Top


class Circuit(wiring.Component):
    a: In(signed(18))
    b: In(signed(18))
    c: In(1)
    o: Out(40)

    def __init__(self, function):
        self._function = function
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.o.eq(self._function(m, self.a, self.b, self.c))
        return m


def held(m, a, b, c):
    kept = Signal(18)
    with m.If(c):
        m.d.sync += kept.eq(a)
    return kept


def ram(depth):
    def function(m, a, b, c):
        m.submodules.ram = words = memory.Memory(shape=16, depth=depth, init=[])
        write, read = words.write_port(), words.read_port()
        m.d.comb += [write.addr.eq(a), write.data.eq(b), write.en.eq(c), read.addr.eq(b)]
        return read.data

    return function


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda m, a, b, c: a + b, {"carry bits": 19, "carry chains": 1}),
        (lambda m, a, b, c: register(m, a + b)[:5], {"carry bits": 5, "carry chains": 1, "ff": 5}),
        (lambda m, a, b, c: register(m, a) ^ register(m, a), {}),
        (lambda m, a, b, c: register(m, a.shift_left(4), 3), {"ff": 54}),
        (lambda m, a, b, c: Mux(c, a, ~b), {"small gates": 18}),
        (lambda m, a, b, c: a * b, {"dsp": 1}),
        (held, {"ff": 18}),
        (ram(16), {"ram slices": 4, "ff": 16}),
        (ram(2048), {"bram": 2}),
    ],
)
def test_only_what_synthesis_keeps_is_counted(function, expected):
    assert {name: n for name, n in count(Circuit(function)).items() if n} == expected


def product(wide, narrow):
    return lambda m, a, b, c: Cat(a, b)[:wide].as_signed() * Cat(b, a)[:narrow].as_signed()


def pipelined(m, a, b, c):
    """Every register and adder of a DSP48E1."""
    factor = register(m, register(m, a[:9].as_signed()) + register(m, a[9:].as_signed()))
    return register(m, register(m, factor * register(m, b[:8].as_signed(), 2)) + b)


def cleared_when_enabled(m, a, b, c):
    with m.If(c):
        return register(m, Mux(b[0], a, 0))


def tapped(m, a, b, c):
    tap = register(m, a[0], 2)
    return Cat(tap, register(m, tap, 5))


def rom(depth):
    def function(m, a, b, c):
        init = [n * n * 40503 >> 5 & 0xFFFF for n in range(depth)]
        m.submodules.rom = words = memory.Memory(shape=16, depth=depth, init=init)
        read = words.read_port()
        m.d.comb += read.addr.eq(a)
        return read.data

    return function


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda m, a, b, c: a + b, {"small gates": 18}),
        (lambda m, a, b, c: a + Mux(c, b, ~b), {"small gates": 18}),
        (lambda m, a, b, c: a[:6].all(), {"small gates": 1}),
        (product(25, 18), {"dsp": 1}),
        (product(26, 18), {"dsp": 2}),
        (product(25, 19), {"dsp": 2}),
        (product(26, 19), {"dsp": 4}),
        (lambda m, a, b, c: a * 8, {}),
        (pipelined, {"dsp": 1}),
        (lambda m, a, b, c: register(m, a, 3) * b, {"dsp": 1, "ff": 18}),
        (lambda m, a, b, c: register(m, a, 2), {"ff": 36}),
        (lambda m, a, b, c: register(m, a, 32), {"lut": 18}),
        (lambda m, a, b, c: register(m, a, 40), {"lut": 36}),
        (cleared_when_enabled, {"ff": 18, "small gates": 1}),
        (tapped, {"lut": 1, "ff": 2}),
        (ram(32), {"lut": 12, "ff": 16}),
        (ram(64), {"lut": 24, "ff": 16}),
        (ram(1024), {"bram": 1}),
        (ram(2048), {"bram": 2}),
        (rom(64), {"table bits": 16, "ff": 16}),
        (rom(1024), {"bram": 1}),
    ],
)
def test_a_7_series_has_its_own_cells(function, expected):
    counts = count(Circuit(function), "xilinx7")
    assert {name: n for name, n in counts.items() if n} == expected


@pytest.mark.slow
@pytest.mark.parametrize("device", ["ecp5", "xilinx7"])
def test_a_core_is_within_15_per_cent_of_synthesis(device):
    design = load_design("moose")
    quick, real = estimate_cost(Top(design), device), synthesize(design, family=device, route=False)
    assert quick.lut == pytest.approx(real.lut, rel=0.15)
    assert quick.ff == pytest.approx(real.ff, rel=0.15)
    assert (quick.dsp, quick.bram) == (real.dsp, real.bram)
