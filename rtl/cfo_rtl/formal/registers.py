"""What is proved of the AXI4-Lite subordinate."""

from types import SimpleNamespace

from amaranth.hdl import Assert, Assume, Cat, Module, Signal

from cfo_rtl.formal.rules import COUNT_WIDTH, Inside, passes, steady
from cfo_rtl.registers import RegisterFile


def register_rules(m: Module, file: RegisterFile, inside: Inside) -> None:
    """Each request gets one response, after it, which stays until it is taken."""

    def channel(name: str, *payload: str) -> SimpleNamespace:
        valid, ready, *words = (
            getattr(file, f"s_axi_{name}{part}") for part in ("valid", "ready", *payload)
        )
        return SimpleNamespace(valid=valid, ready=ready, payload=Cat(words))

    write, read = channel("b", "resp"), channel("r", "data", "resp")
    for request, response in [
        (channel("aw", "addr"), write),
        (channel("w", "data", "strb"), write),
        (channel("ar", "addr"), read),
    ]:
        steady(m, request, Assume)
        steady(m, response)
        owed = Signal(COUNT_WIDTH)
        m.d.sync += owed.eq(owed + passes(request) - passes(response))
        m.d.comb += Assert(owed == response.valid)
