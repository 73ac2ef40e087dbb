"""The exported text is plain, portable and the same each time."""

import operator
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from amaranth.hdl import Const, Module, Signal, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_cosim import check_block
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import Access, ram
from cfo_rtl.taps import Taps
from cfo_rtl.verilog import Port, Tap, export
from cfo_rtl.verilog.comments import comment
from cfo_rtl.verilog.source_names import names_from_source

NODE = Planner().scope("table").exact("entry", Format(8, 0, signed=False), doc="")


class Lookup(wiring.Component):
    """A ROM two modules down, whose address is a signed port."""

    i: In(flow(signed(4)))
    o: Out(flow(8))

    def elaborate(self, platform):
        m, outer, inner = Module(), Module(), Module()
        m.submodules += outer
        outer.submodules["one.two"] = inner
        rom = memory.Memory(shape=8, depth=16, init=range(100, 116), attrs={"ram_style": "block"})
        inner.submodules.table = rom
        port, valid = rom.read_port(), strobe(inner, self.i.valid)
        Taps(inner).tap(NODE, port.data, valid)
        m.d.comb += [port.addr.eq(self.i.payload), self.o.payload.eq(port.data)]
        m.d.comb += self.o.valid.eq(valid)
        return m


def test_the_text_is_plain_and_repeatable():
    verilog = export(Lookup(), "mine")
    text = verilog.text
    assert text == export(Lookup(), "mine").text
    assert text.startswith("`timescale") and "always @*" not in text
    modules = ["mine", "mine_U_0", "mine_U_0_one_two", "mine_U_0_one_two_table"]
    assert re.findall(r"^module (\w+)", text, re.M) == modules
    assert str(Path(__file__).parent) not in text and sys.prefix not in text and "Yosys" not in text
    assert '(* rom_style = "block", syn_romstyle = "block_rom" *)\n  reg [7:0] memory' in text
    assert "clear" not in text and "ram_style" not in text
    assert verilog.ports["i__payload"] == Port(4, True) and "i__ready" not in verilog.ports
    assert verilog.taps == {"tap_table__entry": Tap(("U_0", "one_two"), 8)}


def test_a_signed_address_reaches_the_upper_half_of_a_memory():
    addresses = np.arange(-8, 8)
    assert check_block(Lookup(), addresses, 100 + addresses % 16).latency == 1


def test_a_name_that_is_no_identifier_is_refused():
    with pytest.raises(InputError, match="cannot name a Verilog module"):
        export(None, "my core")


class Store(wiring.Component):
    """A RAM, written and read at two addresses."""

    def __init__(self, width, depth):
        self.depth = depth
        super().__init__({"word": In(width), "at": In(range(depth)), "old": Out(width)})

    def elaborate(self, platform):
        m = Module()
        accesses = Access(self.at, self.word[0]), Access(~self.at, ~self.word[0])
        m.d.comb += self.old.eq(ram(m, "store", self.depth, self.word, *accesses))
        return m


@pytest.mark.parametrize(("width", "depth"), [(1, 16), (8, 2), (32, 1000), (70, 40_000)])
def test_a_ram_is_cleared_by_a_loop(width, depth):
    text = export(Store(width, depth), "mine").text
    assert f"word < {depth};" in text and not re.search(r"\[\d+\] += ", text)
    assert text.count("\n") < 100
    assert ("`ifndef SYNTHESIS" in text) == (depth > 512)


class Styled(wiring.Component):
    """A RAM that asks for a resource."""

    def __init__(self, style):
        self.style = style
        super().__init__({"old": Out(8)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.store = store = memory.Memory(
            shape=8, depth=16, init=[], attrs={"ram_style": self.style} if self.style else {}
        )
        store.write_port()
        m.d.comb += self.old.eq(store.read_port().data)
        return m


@pytest.mark.parametrize(
    ("style", "attributes"),
    [
        (None, 'ramstyle = "no_rw_check", syn_ramstyle = "no_rw_check"'),
        ("block", 'ram_style = "block", ramstyle = "no_rw_check", syn_ramstyle = "block_ram,no_rw'),
        ("distributed", 'ram_style = "distributed", ramstyle = "MLAB, no_rw_check"'),
    ],
)
def test_a_ram_has_each_vendors_attribute(style, attributes):
    assert f"(* {attributes}" in export(Styled(style), "mine").text


def test_a_signal_is_named_from_the_source():
    with names_from_source():
        first, second = Signal(), Signal.like(Signal(4))
        lanes = [Signal() for _ in range(2)]
    assert [each.name for each in (first, second, *lanes)] == ["first", "second", "lanes", "lanes"]


@pytest.mark.parametrize(
    "text",
    [
        "synthesis translate_off",
        "x " * 48 + "Verilator lint_off WIDTH",
        "one\n`define two */ \\",
        "Λ ± 2π·é\r\x0c\x00 \u2028 endmodule",
    ],
)
def test_any_text_stays_a_comment(text):
    lines = comment(text).splitlines()
    assert all(re.fullmatch(r"// [ -~]*[^\\]", line) and "`" not in line for line in lines)
    assert not any(re.match(r"// *(synthesis|verilator)", line, re.I) for line in lines)


class Limits(wiring.Component):
    """Comparisons with 0, 3 and 7, of which those with the ends of the range may be constant."""

    i: In(3)
    o: Out(24)

    def elaborate(self, platform):
        m, orders = Module(), (operator.lt, operator.le, operator.gt, operator.ge)
        pairs = [pair for n in (0, 3, 7) for pair in [(self.i, Const(n)), (Const(n), self.i)]]
        for bit, (order, pair) in enumerate(product(orders, pairs)):
            m.d.comb += self.o[bit].eq(register(m, order(*pair)))
        return m


def test_only_a_constant_comparison_has_a_waiver(tmp_path):
    text = export(Limits(), "mine").text
    assert 0 < text.count("lint_off") <= 8 and not re.search(r"lint_off.*\n.*3'h3", text)
    (tmp_path / "mine.v").write_text(text)
    command = ["verilator", "--lint-only", "-Wall", "-Wno-PROCASSINIT", "mine.v"]
    subprocess.run(command, cwd=tmp_path, check=True)
