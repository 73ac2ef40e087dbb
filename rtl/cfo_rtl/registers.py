"""An AXI4-Lite subordinate for a table of registers."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.ports import REGISTER_WIDTH, Field, Port
from cfo_model.spec.registers import Register

_SHOWN = ("read", "read, write 1 to clear")


def members(ports: Sequence[Port]) -> dict[str, wiring.Member]:
    """Ports as the members of a signature."""
    return {port.name: (In if port.is_input else Out)(port.width) for port in ports}


class RegisterFile(wiring.Component):
    """Serves `table` on the AXI4-Lite `ports`, a transfer in three clocks. Every response is OKAY.

    `shown` brings the read-only fields, and a strobe to set each sticky bit; a strobe wins over a
    write that clears. `held` gives the writable fields and the sticky bits, and a strobe for a
    trigger. An address with no register reads as zero, and a write to it or to a read-only one
    changes nothing.

    Latency: 3 clocks for a transfer.
    """

    def __init__(self, table: Sequence[Register], ports: Sequence[Port]) -> None:
        self._table = table
        shown = [register for register in table if register.access in _SHOWN]
        held = [register for register in table if register.access != "read"]
        super().__init__(members(ports) | {"shown": In(_layout(shown)), "held": Out(_layout(held))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # A ready is a one-clock pulse that follows its valid, so address and data need no buffer.
        writing, reading = self.s_axi_awready, self.s_axi_arready
        offered = self.s_axi_awvalid & self.s_axi_wvalid
        m.d.comb += self.s_axi_wready.eq(writing)
        m.d.sync += [
            writing.eq(offered & ~writing & ~self.s_axi_bvalid),
            reading.eq(self.s_axi_arvalid & ~reading & ~self.s_axi_rvalid),
            self.s_axi_bvalid.eq(writing | (self.s_axi_bvalid & ~self.s_axi_bready)),
            self.s_axi_rvalid.eq(reading | (self.s_axi_rvalid & ~self.s_axi_rready)),
        ]
        m.d.comb += [self.s_axi_bresp.eq(0), self.s_axi_rresp.eq(0)]

        words = {register.offset >> 2: self._serve(m, register) for register in self._table}
        with m.If(reading), m.Switch(self.s_axi_araddr[2:]):
            for index, word in words.items():
                with m.Case(index):
                    m.d.sync += self.s_axi_rdata.eq(word)
            with m.Default():
                m.d.sync += self.s_axi_rdata.eq(0)
        return m

    def _serve(self, m: Module, register: Register) -> Value:
        """Build one register, and return what a read of it gives."""
        word = Signal(REGISTER_WIDTH, name=register.name)
        if register.access == "read":
            for field in register.fields:
                m.d.comb += word[_bits(field)].eq(self.shown[field.name])
            return word
        chosen = self.s_axi_awready & (self.s_axi_awaddr[2:] == register.offset >> 2)
        for field in register.fields:
            init = (register.reset >> field.low) % (1 << field.width)
            state = Signal(field.width, name=f"{field.name}_held", init=init)
            written = self.s_axi_wdata[_bits(field)]
            enabled = [chosen & self.s_axi_wstrb[bit // 8] for bit in range(REGISTER_WIDTH)]
            mask = Cat(enabled[_bits(field)])
            if register.access == "read, write":
                m.d.sync += state.eq(Cat(map(Mux, mask, written, state)))
            elif register.access == "write 1 to trigger":
                m.d.sync += state.eq(mask & written)
            else:
                m.d.sync += state.eq(state & ~(mask & written) | self.shown[field.name])
            m.d.comb += [word[_bits(field)].eq(state), self.held[field.name].eq(state)]
        return word


def _bits(field: Field) -> slice:
    return slice(field.low, field.high + 1)


def _layout(table: Sequence[Register]) -> data.StructLayout:
    fields = [field for register in table for field in register.fields]
    return data.StructLayout({field.name: Shape(field.width, field.signed) for field in fields})


def passes(stream: Any) -> Value:
    """High on each transfer."""
    return stream.valid & stream.ready


def last(m: Module, value: Value, when: Value) -> Value:
    """The value at the latest strobe."""
    kept = Signal(value.shape(), name="kept")
    with m.If(when):
        m.d.sync += kept.eq(value)
    return kept


def count(m: Module, when: Value, step: Value | int = 1) -> Value:
    """The strobes since reset, each worth `step`, modulo a register's width."""
    total = Signal(REGISTER_WIDTH, name="count")
    with m.If(when):
        m.d.sync += total.eq(total + step)
    return total
