"""The magnitude of a complex word, with no multiplier."""

from amaranth.hdl import Module, Mux, Signal, Value

from cfo_rtl.iq import IQ
from cfo_rtl.pipeline import register, strobe


def magnitude(m: Module, value: IQ) -> Value:
    """max(hi, hi - hi/8 + lo/2), unsigned, `MAGNITUDE_LATENCY` clocks later."""
    sizes = value.map(lambda part: _size(m, part))
    swap = register(m, sizes.re < sizes.im, name="swap")
    sizes = register(m, sizes, name="size")
    high = register(m, Mux(swap, sizes.im, sizes.re), name="high")
    low = register(m, Mux(swap, sizes.re, sizes.im), name="low")
    return _blend(m, high, low)


def serial_magnitude(m: Module, part: Value, first: Value) -> Value:
    """The same, timed from the second of two parts that `part` brings from the strobe `first` on.

    Sorting them then takes no multiplexer.
    """
    size = _size(m, part)
    earlier = register(m, size, name="size")
    swap, early = register(m, earlier < size, name="swap"), strobe(m, first, 2)
    high, low = (Signal.like(size, name=name, reset_less=True) for name in ("high", "low"))
    with m.If(early | swap):
        m.d.sync += high.eq(earlier)
    with m.If(early | ~swap):
        m.d.sync += low.eq(earlier)
    return _blend(m, high, low)


def _size(m: Module, part: Value) -> Value:
    return register(m, part[:-1] ^ part[-1].replicate(len(part) - 1), name="size")


def _blend(m: Module, high: Value, low: Value) -> Value:
    excess = (low[1:] - high[3:])[: max(len(low), 1)]
    excess = register(m, Mux(excess[-1], 0, excess[:-1]), name="excess")
    return register(m, register(m, high, name="high") + excess, name="magnitude")
