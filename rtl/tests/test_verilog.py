"""The exported text is plain, portable and the same each time."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from amaranth.hdl import Module, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_cosim import check_block
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import strobe
from cfo_rtl.ram import Access, ram
from cfo_rtl.taps import Taps
from cfo_rtl.verilog import Port, Tap, export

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
    assert re.findall(r"^module (\w+)", text, re.M) == ["mine", "mine_U_0", "mine_U_0_one_two"]
    assert str(Path(__file__).parent) not in text and sys.prefix not in text and "Yosys" not in text
    assert '(* ram_style = "block", no_rw_check = 1 *)\n  reg [7:0] \\table ' in text
    assert "clear_" not in text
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
    assert f"word < {depth};" in text and not re.search(r"store\[\d+\] =", text)
    assert ("`ifndef SYNTHESIS" in text) == (depth > 512)
