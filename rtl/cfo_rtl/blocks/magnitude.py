"""The magnitude of a complex word, with no multiplier."""

from amaranth.hdl import Module, Mux, Value

from cfo_rtl.iq import IQ
from cfo_rtl.pipeline import register


def magnitude(m: Module, value: IQ) -> Value:
    """max(hi, hi - hi/8 + lo/2), unsigned, `MAGNITUDE_LATENCY` clocks later."""
    sizes = value.map(lambda part: part[:-1] ^ part[-1].replicate(len(part) - 1))
    sizes = register(m, sizes, name="size")
    swap = register(m, sizes.re < sizes.im, name="swap")
    sizes = register(m, sizes, name="size")
    high = register(m, Mux(swap, sizes.im, sizes.re), name="high")
    low = register(m, Mux(swap, sizes.re, sizes.im), name="low")
    excess = (low[1:] - high[3:])[: max(len(low), 1)]
    excess = register(m, Mux(excess[-1], 0, excess[:-1]), name="excess")
    return register(m, register(m, high, name="high") + excess, name="magnitude")
