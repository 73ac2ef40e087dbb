"""Symbol timing and the fractional offset, from cyclic prefixes."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.prefix_timing import SAMPLE_CLOCKS, PrefixTimingPlan
from cfo_model.spec.memories import BANKED_READ_CLOCKS, PART_WORDS
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.delay import delay_line
from cfo_rtl.blocks.gain_control import flagged
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.multiply import Multiply
from cfo_rtl.blocks.share import Share
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import Pipe, combine, join, register, strobe
from cfo_rtl.ram import Access, banks


def _result_layout(plan: PrefixTimingPlan) -> data.StructLayout:
    fields = {
        "timing": range(-plan.length - plan.prefix, 2 * plan.length),
        "product": iq_layout(plan.product),
        "lag": range(len(plan.lags)),
        "peak": plan.windowed.width,
        "distinct": 1,
    }
    return data.StructLayout(fields)


class PrefixTiming(wiring.Component):
    """Folds the `measured` samples, and after the last of them scans the blocks.

    `o` is the model's `Prefixes`, and stays until the next measurement ends.

    Latency: the scan's, which is about two clocks for each block.
    """

    def __init__(self, plan: PrefixTimingPlan) -> None:
        self._plan = plan
        super().__init__(
            {"i": In(flow(flagged(plan.source))), "o": Out(flow(_result_layout(plan)))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, word = Module(), self._plan, self.i.payload
        delayed, lag = {0: word.sample.as_value()}, 0
        while lag < max(plan.lags):
            depth = min(max(min(plan.lags) - lag, 1), PART_WORDS)
            delayed[lag + depth] = delay_line(
                m, delayed[lag], self.i.valid, depth, name=f"lag{lag}"
            )
            lag += depth

        results = []
        for index, lag in enumerate(plan.lags):
            m.submodules[f"lane{index}"] = lane = _Lane(plan, index)
            operands = {"a": word.sample, "b": iq_layout(plan.source)(delayed[lag])}
            Pipe(m, operands, self.i.valid & word.measured).drive(lane.i)
            results.append(lane.o.payload)

        # The lanes end together, and their results stay.
        best = Pipe(m, results[0], lane.o.valid)
        for other in results[1:]:
            wins = best.then(other.peak > best.value.peak).register(name="wins")
            chosen = _result_layout(plan)(Mux(wins.value, other, best.value))
            best = wins.then(chosen).register(name="best")
        best.drive(self.o)
        return m


class _Lane(wiring.Component):
    """The same for one lag. It takes each measured sample `a`, and `b` from a lag before."""

    def __init__(self, plan: PrefixTimingPlan, index: int) -> None:
        self._plan, self._index = plan, index
        operands = data.StructLayout(dict.fromkeys("ab", iq_layout(plan.source)))
        super().__init__({"i": In(flow(operands)), "o": Out(flow(_result_layout(plan)))})

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        products = Pipe.of(m, self.i).through(Multiply(plan.multiply), name="multiply")
        scan = Access(Signal(range(max(plan.blocks, 2)), name="scanned"), Signal(name="scans"))
        folded, ends = self._fold(m, products, scan)
        begins = strobe(m, ends, BANKED_READ_CLOCKS, name="begins")

        # The scan reads a block on every second clock, and starts a window before the first.
        scanning = Signal()
        _, last = counter(m, plan.blocks + 2 * plan.window - 1, scan.enable)
        m.d.sync += scan.enable.eq(scanning & ~scan.enable)
        with m.If(begins):
            m.d.sync += [scanning.eq(1), scan.address.eq(plan.blocks - plan.window)]
        with m.If(scan.enable):
            m.d.sync += scan.address.eq(Mux(scan.address == plan.blocks - 1, 0, scan.address + 1))
            m.d.sync += scanning.eq(~last)
        blocks = Pipe(m, None, scan.enable, interval=2).then(folded, BANKED_READ_CLOCKS)
        self._report(m, *self._peak(m, blocks, begins))
        return m

    def _fold(self, m: Module, product: Pipe, scan: Access) -> tuple[IQ, Value]:
        """Add each block to its word of a RAM. Returns what `scan` reads, and the last write."""
        plan, total = self._plan, IQ.signal(self._plan.folded, "block")
        within, full = counter(m, plan.block, product.valid, name="within")
        begun = register(m, within.any(), name="begun")
        with m.If(product.valid):
            m.d.sync += total.eq(total.map(lambda part: Mux(begun, part, 0)) + product.value)
        block = Pipe(m, total, strobe(m, product.valid & full), interval=SAMPLE_CLOCKS)
        address, last_block = counter(m, plan.blocks, block.valid, name="address")
        symbol, last_symbol = counter(m, plan.symbols, block.valid & last_block, name="symbol")

        read = Access(
            Mux(scan.enable, scan.address, address), scan.enable | block.valid & symbol.any()
        )
        stored = Signal(iq_layout(plan.folded), name="stored")
        added = (block + block.then(IQ.of(stored), BANKED_READ_CLOCKS)).register(name="folded")
        word = Signal.like(stored, name="folded")
        write = Access(block.then(address).at(added.latency, name="address").value, added.valid)
        m.d.comb += IQ.of(word).eq(added.value)
        m.d.comb += stored.eq(banks(m, "folded", plan.blocks, word.as_value(), write, read))
        return IQ.of(stored), strobe(m, block.valid & last_block & last_symbol, 2, name="ends")

    def _peak(self, m: Module, blocks: Pipe, begins: Value) -> tuple[Any, ...]:
        """The peak's place, both its windows, and when those are final."""
        plan = self._plan
        past = delay_line(m, blocks.value.packed(), blocks.valid, plan.window, name="leaving")
        taken = Signal(range(plan.window + 1), name="taken")
        filled = Signal(name="filled")
        with m.If(blocks.valid & ~filled):
            m.d.sync += [taken.eq(taken + 1), filled.eq(taken == plan.window - 1)]
        with m.If(begins):
            m.d.sync += [taken.eq(0), filled.eq(0)]
        leaving = iq_layout(plan.folded)(Mux(filled, past, 0))
        change = blocks.then(blocks.value - leaving).register(name="change")
        total = IQ.signal(plan.windowed, "window")
        with m.If(change.valid):
            m.d.sync += total.eq(total + change.value)
        with m.If(begins):
            m.d.sync += [total.re.eq(0), total.im.eq(0)]
        sums = change.then(total, 1)
        sizes = magnitude(sums)
        layout = data.StructLayout({"sum": iq_layout(plan.windowed), "size": plan.windowed.width})
        late, peak = Signal(layout, name="late"), Signal(data.ArrayLayout(layout, 2), name="peak")
        windows = join(sum=sums, size=sizes)
        m.d.comb += [*IQ.of(late.sum).eq(windows.value["sum"]), late.size.eq(sizes.value)]
        early = layout(delay_line(m, late.as_value(), windows.valid, plan.window, name="early"))

        place = Signal(range(-2 * plan.window, plan.blocks + 1), name="place")
        pair = windows.then([early, late])
        is_late = pair.then(late.size < early.size).register(name="is_late")
        lesser = combine(lambda is_late, two: Mux(is_late, two[1].size, two[0].size), is_late, pair)
        lesser = lesser.register(name="lesser")
        best, lowest = (Signal.like(late.size, name=name) for name in ("best", "lowest"))
        first = Signal(name="first")
        higher = lesser.then(first | (lesser.value > best)).register(name="higher")
        lower = lesser.then(first | (lesser.value < lowest)).register(name="lower")
        lesser, pair = lesser.at(higher.latency), pair.at(higher.latency, name="pair")
        found, counts = Signal(range(plan.blocks), name="found"), higher.valid & ~place[-1]
        with m.If(counts & higher.value):
            m.d.sync += [best.eq(lesser.value), found.eq(place)]
            m.d.sync += [kept.eq(new) for kept, new in zip(peak, pair.value, strict=True)]
        with m.If(counts & lower.value):
            m.d.sync += lowest.eq(lesser.value)
        with m.If(higher.valid):
            m.d.sync += [place.eq(place + 1), first.eq(place[-1])]
        with m.If(begins):
            m.d.sync += place.eq(1 - 2 * plan.window)
        result = self.o.payload
        m.d.comb += [result.peak.eq(best), result.lag.eq(self._index)]
        m.d.comb += result.distinct.eq(register(m, best > lowest << 1, name="distinct"))
        return found, peak, strobe(m, higher.valid & (place == plan.blocks - 1), 2)

    def _report(self, m: Module, found: Value, peak: Any, final: Value) -> None:
        plan, (early, late) = self._plan, peak
        done = Pipe(m, {"part": late.size, "whole": early.size + late.size + 1}, final)
        share = Share(plan.windowed.width + 1, plan.share)
        within = times(done.register().through(share, name="share"), plan.prefix)
        within = within.map(lambda value: value[plan.share.fraction :])
        boundary = times(done.then(found), plan.block).map(
            lambda at: at - plan.size - plan.prefix // 2
        )
        latency = max(within.latency, boundary.latency + 1)
        boundary = boundary.register(name="boundary")
        timing = (
            within.at(latency).map(lambda value: value + boundary.value).register(name="timing")
        )
        wraps = timing.map(lambda value: value < plan.earliest).register(name="wraps")
        timing = combine(lambda wraps, at: at + Mux(wraps, plan.length, 0), wraps, timing)
        product = register(m, IQ.of(early.sum) + late.sum, name="product")
        result = timing.register(name="timing")
        result.then({"timing": result.value, "product": product}).drive(self.o)
