"""The magnitude of a complex word, with no multiplier."""

from amaranth.hdl import Mux, Signal, Value

from cfo_rtl.pipeline import Pipe, combine


def magnitude(value: Pipe) -> Pipe:
    """max(hi, hi - hi/8 + lo/2) of an `IQ`, unsigned."""
    sizes = value.map(lambda word: word.map(_size)).register(name="size")
    swap = sizes.map(lambda size: size.re < size.im).register(name="swap")
    sizes = sizes.at(swap.latency, name="size")
    high = combine(lambda swap, size: Mux(swap, size.im, size.re), swap, sizes)
    low = combine(lambda swap, size: Mux(swap, size.re, size.im), swap, sizes)
    return _blend(high.register(name="high"), low.register(name="low"))


def serial_magnitude(first: Pipe) -> Pipe:
    """The same, where the second part follows the first on the next clock.

    Sorting them then takes no multiplexer.
    """
    m, size = first.m, first.map(_size).register(name="size")
    earlier = size.register(name="size")
    swap = earlier.then(earlier.value < size.value).register(name="swap")
    high, low = (Signal.like(size.value, name=name, reset_less=True) for name in ("high", "low"))
    with m.If(earlier.valid | swap.value):
        m.d.sync += high.eq(earlier.value)
    with m.If(earlier.valid | ~swap.value):
        m.d.sync += low.eq(earlier.value)
    return _blend(swap.then(high, 1), swap.then(low, 1))


def _size(part: Value) -> Value:
    return part[:-1] ^ part[-1].replicate(len(part) - 1)


def _blend(high: Pipe, low: Pipe) -> Pipe:
    excess = combine(lambda high, low: (low[1:] - high[3:])[: max(len(low), 1)], high, low)
    excess = excess.map(lambda word: Mux(word[-1], 0, word[:-1])).register(name="excess")
    return (high + excess).register(name="magnitude")
