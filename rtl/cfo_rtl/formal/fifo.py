"""What is proved of the FIFO, and the invariants that carry the induction."""

from amaranth.hdl import Assert, Module, Mux, Value

from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.formal.rules import Inside, Ledger, passes, running, within


def level_rules(m: Module, fifo: Fifo) -> Value:
    """A FIFO's flags tell the words in its RAM, which are returned."""
    stored = fifo.surplus + 1
    m.d.comb += [
        Assert((stored >= 0) & (stored <= fifo.depth)),
        Assert(fifo.almost_full == (stored >= fifo.level)),
        Assert(fifo.i.ready == running(m) & (stored < fifo.depth)),
    ]
    return stored


def fifo_rules(m: Module, fifo: Fifo, inside: Inside) -> None:
    """A queue that never overruns, never withholds a word or room, and tells its level."""
    ledger = Ledger(m, fifo.i, fifo.o)
    writer, reader = fifo.write_port, fifo.read_port
    clocked = reader.domain != "comb"
    stored, outside = level_rules(m, fifo), fifo.o.valid + (fifo.fetched & clocked)

    def address(offset: Value) -> Value:
        place = reader.addr + offset
        return Mux(place < fifo.depth, place, place - fifo.depth)

    within(m, fifo.latency - 1, (ledger.held != 0) & ~fifo.o.valid)
    m.d.comb += [
        Assert(reader.addr < fifo.depth),
        Assert(ledger.held == stored + outside),
        Assert(writer.addr == address(stored)),
    ]
    with m.If(passes(fifo.i) & (reader.en if clocked else stored != 0)):
        m.d.comb += Assert(writer.addr != reader.addr)

    probe = fifo.ram.read_port(domain="comb")
    m.d.comb += probe.addr.eq(address(ledger.ahead - outside))
    ledger.stands(m, ledger.ahead >= outside, probe.data)
    ledger.stands(m, fifo.fetched & (ledger.ahead == fifo.o.valid), reader.data)
