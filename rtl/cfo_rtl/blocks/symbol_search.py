"""The search for a known symbol over delay and frequency, by overlap-save."""

from typing import Any

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.symbol_search import LATENCY_BLOCKS, SCORE, SymbolSearchPlan
from cfo_rtl.blocks.fifo import Fifo
from cfo_rtl.blocks.share import Share
from cfo_rtl.blocks.sync.search_lane import SearchLane, hypothesis_layout
from cfo_rtl.blocks.sync.search_window import SearchWindow, sample_layout
from cfo_rtl.iq import flow
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import Access, table_ram
from cfo_rtl.taps import Taps, Untapped


def peak_layout(plan: SymbolSearchPlan) -> data.StructLayout:
    """The best delay and hypothesis of a scan."""
    fields = {"score": SCORE.width, "delay": range(plan.scan)}
    return data.StructLayout(fields | dict(hypothesis_layout(plan).members))


class SymbolSearch(wiring.Component):
    """Gives a scan's peak once exactly `plan.latency` samples have followed the scan.

    `i.ready` is low for two clocks after a sample, and until a peak that is due has left. Samples
    that come every `search_clocks(plan, lanes)` clocks are never held back, and a peak then leaves
    `latency` clocks after the sample with which it is due. With `restricted`, only the sequence
    `wanted` is tried; both are steady from a reset on.

    Time runs in slots of one transform. In each, the first lane transforms a window into one of
    two spectrum buffers; or else every lane tries one hypothesis on the older spectrum, a *round*.

    Latency: `plan.latency` samples, and then `latency` clocks.
    """

    latency = 2

    def __init__(self, plan: SymbolSearchPlan, lanes: int) -> None:
        self._plan, self._rounds = plan, -(-plan.hypotheses // lanes)
        self._lanes = [SearchLane(plan, transforms=lane == 0) for lane in range(lanes)]
        self._point = Signal(range(plan.size), name="point")
        self._entry = data.StructLayout({"hypothesis": hypothesis_layout(plan), "used": 1})
        flags = dict.fromkeys(["forward", "round", "buffer", "opens", "closes", "last"], 1)
        self._task = data.StructLayout(flags | {"lanes": data.ArrayLayout(self._entry, lanes)})
        super().__init__(
            {
                "i": In(stream.Signature(sample_layout(plan))),
                "o": Out(flow(peak_layout(plan))),
                "restricted": In(1),
                "wanted": In(hypothesis_layout(plan).members["sequence"]),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, point, first = Module(), self._plan, self._point, self._lanes[0]
        m.submodules.window = window = SearchWindow(plan)
        taken = self.i.valid & self.i.ready
        m.d.comb += [window.i.payload.eq(self.i.payload), window.i.valid.eq(taken)]
        m.d.comb += window.point.eq(point)
        m.d.sync += point.eq(point + 1)

        filled = Signal(2)
        task = self._schedule(m, window, filled)
        storing, place = self._later(m, task, first.bin_clocks)
        write = Access(Cat(place[::-1], storing.buffer), storing.forward)
        spectrum = table_ram(m, "spectra", 2 * plan.size, first.bin, write, Cat(point, task.buffer))
        with m.If(storing.forward & place.all()):
            m.d.sync += filled.bit_select(storing.buffer, 1).eq(1)
        sample = register(m, window.sample, first.sample_clocks - window.latency, name="sample")
        m.d.comb += [first.sample.eq(sample), first.storing.eq(storing.forward)]
        for number, lane in enumerate(self._lanes):
            m.submodules[f"lane{number}"] = Untapped(lane)
            m.d.comb += [
                lane.i.payload.point.eq(point),
                lane.i.payload.hypothesis.eq(task.lanes[number].hypothesis),
                lane.i.payload.forward.eq(task.forward),
                lane.i.valid.eq(task.round | task.forward if lane is first else task.round),
                lane.spectrum.eq(spectrum),
            ]
        m.d.comb += self.overflow.eq(Cat(lane.overflow for lane in self._lanes).any())

        due, (peak, finished) = Signal(), self._peak(m, *self._later(m, task, first.latency))
        known = self._hold(m, peak, finished)
        m.d.sync += due.eq(window.due | due & ~known)
        m.d.comb += self.o.valid.eq(due & known)
        m.d.sync += self.i.ready.eq(window.room & ~due & ~taken & ~strobe(m, taken))
        Taps(m).tap(plan.score, self.o.payload.score, self.o.valid)
        return m

    def _hold(self, m: Module, peak: Any, finished: Value) -> Value:
        """Keep peaks on `o` until they are due. Returns whether one is there."""
        if (depth := -(-(LATENCY_BLOCKS + 1) // self._plan.blocks)) > 1:
            m.submodules.peaks = peaks = Fifo(peak.shape(), depth=depth)
            m.d.comb += [peaks.i.payload.eq(peak), peaks.i.valid.eq(finished)]
            m.d.comb += [self.o.payload.eq(peaks.o.payload), peaks.o.ready.eq(self.o.valid)]
            return peaks.o.valid
        known = Signal()
        m.d.sync += known.eq(finished | known & ~self.o.valid)
        with m.If(finished):
            m.d.sync += self.o.payload.eq(peak)
        return known

    def _schedule(self, m: Module, window: SearchWindow, filled: Signal) -> Any:
        """Each slot's task. A window's turn comes first, but never in two slots running."""
        task, round = Signal(self._task), Signal(range(max(self._rounds, 2)))
        claimed, lasts, newer, older, reading = Signal(2), Signal(2), Signal(), Signal(), Signal()
        turn = strobe(m, self._point == self._plan.size - 2)
        offered, closes = window.available & ~reading, round == self._rounds - 1
        forward = offered & window.enabled & ~claimed.bit_select(newer, 1)
        begins = turn & ~forward & filled.bit_select(older, 1)
        last = lasts.bit_select(older, 1)
        entries = self._hypotheses(m, strobe(m, begins), task)
        m.d.comb += window.release.eq(turn & reading)
        with m.If(turn):
            m.d.sync += [
                reading.eq(forward | offered & ~window.enabled),
                task.forward.eq(forward),
                task.round.eq(begins),
                task.buffer.eq(Mux(forward, newer, older)),
                task.opens.eq(round == 0),
                task.closes.eq(closes),
                task.last.eq(last),
                task.lanes.eq(Cat(entries)),
            ]
            with m.If(self.restricted):
                m.d.sync += [lane.hypothesis.sequence.eq(self.wanted) for lane in task.lanes]
        with m.If(turn & forward):
            m.d.sync += [claimed.bit_select(newer, 1).eq(1), newer.eq(~newer)]
            m.d.sync += lasts.bit_select(newer, 1).eq(window.last)
        with m.If(begins):
            m.d.sync += round.eq(Mux(closes, 0, round + 1))
            with m.If(closes):
                m.d.sync += [each.bit_select(older, 1).eq(0) for each in (claimed, filled)]
                m.d.sync += older.eq(~older)
        return task

    def _hypotheses(self, m: Module, begun: Value, task: Any) -> list[Any]:
        """The next round's entries, which are prepared once a round has `begun`."""
        plan, layout = self._plan, hypothesis_layout(self._plan)
        now, first = (
            Signal(layout, init={"offset": plan.first_offset}, name=n) for n in ("now", "first")
        )
        entries = [Signal(self._entry, name="entry") for _ in self._lanes]
        missing = Signal(range(len(entries) + 1), init=len(entries))
        left = Signal(range(plan.hypotheses + 1), init=plan.hypotheses)
        with m.If(missing.any()):
            m.d.sync += [
                a.eq(b) for a, b in zip(entries, [*entries[1:], Cat(now, left.any())], strict=True)
            ]
            m.d.sync += missing.eq(missing - 1)
            with m.If(left.any()):
                m.d.sync += [left.eq(left - 1), now.sequence.eq(now.sequence + 1)]
                with m.If(self.restricted | (now.sequence == plan.sequences - 1)):
                    following = Mux(now.offset == plan.max_offset, -plan.max_offset, now.offset + 1)
                    m.d.sync += [now.sequence.eq(0), now.offset.eq(following)]
        with m.If(begun):
            m.d.sync += missing.eq(len(entries))
            with m.If(task.closes):
                m.d.sync += left.eq(plan.hypotheses)
                with m.If(task.last):
                    m.d.sync += first.eq(now)
                with m.Else():
                    m.d.sync += now.eq(first)
        return entries

    def _later(self, m: Module, task: Any, clocks: int) -> tuple[Any, Signal]:
        """The task and the point, `clocks` later."""
        size = self._plan.size
        place = Signal(range(size), init=-clocks % size, name="place")
        m.d.sync += place.eq(place + 1)
        for counter in [self._point] * ((clocks - 1) // size) + [place]:
            later = Signal(self._task, name="task")
            with m.If(counter.all()):
                m.d.sync += later.eq(task)
            task = later
        return task, place

    def _peak(self, m: Module, task: Any, place: Signal) -> tuple[Any, Value]:
        """The scan's peak so far, and a strobe when it is final."""
        plan, energies = self._plan, self._energies(m, task, place)
        best, merged = self._block_peak(m, task, place)
        with m.If(place.all()):
            ended = register(m, task, name="ended")
        part = best.power.shift_left(max(-plan.energy_shift, 0))
        whole = energies[ended.buffer].shift_left(max(plan.energy_shift, 0))
        m.submodules.share = share = Share(max(len(part), len(whole)), SCORE)
        m.d.comb += [share.i.payload.part.eq(part), share.i.payload.whole.eq(whole)]
        m.d.comb += share.i.valid.eq(merged & ended.closes)

        peak, block = Signal(peak_layout(plan), reset_less=True), Signal(range(plan.blocks))
        with m.If(share.o.valid):
            m.d.sync += block.eq(Mux(ended.last, 0, block + 1))
            with m.If((block == 0) | (share.o.payload > peak.score)):
                m.d.sync += [
                    peak.score.eq(share.o.payload),
                    peak.delay.eq(Cat(best.place[::-1], block)),
                    peak.sequence.eq(best.entry.hypothesis.sequence),
                    peak.offset.eq(best.entry.hypothesis.offset),
                ]
        return peak, strobe(m, share.o.valid & ended.last)

    def _energies(self, m: Module, task: Any, place: Signal) -> Any:
        """The energy in the band of each buffer's spectrum."""
        plan, power = self._plan, self._lanes[0].power
        (first, count), bits = plan.band, 2 * plan.spectrum.format.width
        inside = register(m, (place[::-1] - first)[: len(place)] < count, name="inside")
        total = Signal(range(count << bits), reset_less=True)
        term = Mux(inside, register(m, power[:bits], name="term"), 0)
        opens = strobe(m, place.all(), 2)
        m.d.sync += total.eq(Mux(opens, count, total) + term)
        energies = Array(Signal.like(total, name=f"energy{n}") for n in range(2))
        buffer = register(m, task.buffer, 2, name="buffer")
        with m.If(strobe(m, place.all() & task.forward, 2)):
            m.d.sync += energies[buffer].eq(total)
        return energies

    def _block_peak(self, m: Module, task: Any, place: Signal) -> tuple[Any, Value]:
        """The best of a block's rounds so far, and a strobe when a round has been added."""
        fields = {"power": len(self._lanes[0].power), "place": len(place) - 1, "entry": self._entry}
        layout, chain = data.StructLayout(fields), []
        for number, lane in enumerate(self._lanes):
            own = Signal(layout, name="own", reset_less=True)
            with m.If(~place[0] & ((place == 0) | (lane.power > own.power))):
                m.d.sync += own.eq(Cat(lane.power, place[1:], task.lanes[number]))
            chain.append(own)

        # The lanes' peaks move down a chain, so that they are compared in the hypotheses' order.
        ends, waiting = (
            place.all() & task.round,
            [Signal(layout, name="waiting", reset_less=True) for _ in chain],
        )
        for link, own, following in zip(waiting, chain, [*waiting[1:], chain[-1]], strict=True):
            m.d.sync += link.eq(Mux(ends, own, following))
        turns = Signal(len(chain))
        m.d.sync += turns.eq(Mux(ends, -1, turns >> 1))
        best, head = Signal(layout, reset_less=True), waiting[0]
        with m.If(
            strobe(m, ends & task.opens) | turns[0] & head.entry.used & (head.power > best.power)
        ):
            m.d.sync += best.eq(head)
        return best, strobe(m, ends, len(chain) + 1)
