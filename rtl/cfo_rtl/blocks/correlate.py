"""The framed correlator: a delay line, a product and an accumulator for each lane of lags."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.correlate import CorrelatePlan
from cfo_model.spec.formats import Format
from cfo_rtl.blocks.multiply import multiply, power
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps
from cfo_rtl.time_multiplex import pick, serialize, time_slots

_READ = 3
"""Clocks from a slot to its earlier sample: the address, the RAM, and a register after it."""


def sums_layout(format: Format, lags: int) -> data.StructLayout:
    """The sum at each lag, and their energy."""
    sums = data.ArrayLayout(iq_layout(format), lags)
    return data.StructLayout({"sums": sums, "energy": shape(format)})


class Correlate(wiring.Component):
    """A sample from each antenna in, at least `plan.interval` clocks apart; frames need no gap.

    The sums leave `plan.latency` clocks after a frame's last sample, and hold until the next
    frame's last. `overflow` is high beside them if any sample of the frame overflowed.

    Time-multiplexed antennas are interleaved into one stream of *beats*, with longer lags.
    """

    def __init__(self, plan: CorrelatePlan) -> None:
        self._plan = plan
        self._side = plan.antennas // plan.antenna_slots
        self._beat = data.ArrayLayout(iq_layout(plan.sample.format), self._side)
        self._lags = [lag * plan.antenna_slots for lag in plan.geometry.lags]
        super().__init__(
            {
                "i": In(flow(data.ArrayLayout(iq_layout(plan.source), plan.antennas))),
                "o": Out(flow(sums_layout(plan.sums.format, len(self._lags)))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        taps = Taps(m)

        samples, valid = taps.cast(plan.sample, [IQ.of(x) for x in self.i.p], self.i.valid)
        beat, valid = self._beats(m, Cat(x.packed() for x in samples), valid)
        beat = _held(m, beat, valid)
        valid, slot, last_slot = time_slots(m, valid, plan.lag_slots, plan.product.passes)
        beat_ends = valid & last_slot
        has_earlier, has_later, frame_ends = self._place(m, beat_ends)

        # What is known at a slot waits until its product has been added over the antennas.
        wait = _READ + plan.product.latency + plan.adder_levels
        adding, closing = strobe(m, valid, wait), strobe(m, valid & frame_ends, wait)
        done = strobe(m, beat_ends & frame_ends, wait)

        sums: list[IQ] = []
        for term in self._products(m, beat, valid, slot, beat_ends, has_earlier):
            re = self._accumulate(m, term.re, adding, closing, plan.lag_slots)
            im = self._accumulate(m, term.im, adding, closing, plan.lag_slots)
            sums += map(IQ, re, im)
        sums = sums[: len(self._lags)]

        term = self._power(m, beat, beat_ends, (has_earlier[0], has_later), wait)
        (energy,) = self._accumulate(m, term, strobe(m, beat_ends, wait), done, 1, extra=1)

        m.d.comb += [
            self.o.p.sums.eq(Cat(x.packed() for x in sums)),
            self.o.p.energy.eq(energy[1:]),
            self.o.valid.eq(strobe(m, done)),
        ]
        taps.tap(plan.sums, sums, self.o.valid)
        taps.tap(plan.energy, self.o.p.energy, self.o.valid)
        if plan.sample.can_overflow:
            seen, late = Signal(), strobe(m, taps.overflow(), plan.latency - 2, name="overflow")
            m.d.sync += [self.overflow.eq(done & (seen | late)), seen.eq(~done & (seen | late))]
        return m

    def _beats(self, m: Module, samples: Value, valid: Value) -> tuple[Value, Value]:
        plan = self._plan
        if plan.antenna_slots == 1:
            return samples, valid
        beats = data.ArrayLayout(self._beat, plan.antenna_slots)(_held(m, samples, valid))
        return serialize(m, list(beats), valid, plan.interval // plan.antenna_slots)

    def _place(self, m: Module, step: Value) -> tuple[list[Value], Value, Value]:
        """Flags for a beat: has a partner each lag before; has one a first lag after; is last."""
        plan = self._plan
        span = plan.geometry.span * plan.antenna_slots
        place, run_ends = counter(m, span, step, name="place")
        _, last_run = counter(m, plan.geometry.symbols, step & run_ends, name="symbol")

        def from_place(first: int) -> Value:
            reached = Signal()
            with m.If(step):
                m.d.sync += reached.eq(~run_ends & (reached | (place == first - 1)))
            return reached

        has_earlier = [from_place(lag) for lag in self._lags]
        return has_earlier, ~from_place(span - self._lags[0]), run_ends & last_run

    def _products(
        self,
        m: Module,
        beat: Value,
        valid: Value,
        slot: Value,
        beat_ends: Value,
        has_earlier: list[Value],
    ) -> list[IQ]:
        """Each lane's product on each slot. A lane's RAM takes what leaves the one before it."""
        plan, each = self._plan, self._plan.lag_slots
        lanes = [self._lags[n : n + each] for n in range(0, len(self._lags), each)]
        bases = [0, *(lane[-1] for lane in lanes[:-1])]
        bits = [(lane[-1] - base - 1).bit_length() for lane, base in zip(lanes, bases, strict=True)]
        pointer, _ = counter(m, 1 << max(bits), beat_ends, name="pointer")

        # Two beats on, a lag of 2 reads this beat's address, so the write cannot wait that long.
        early = self._lags[0] == 2
        writing = strobe(m, beat_ends, _READ - early, name="writing")
        written = register(m, pointer, _READ - early, name="pointer")
        beat = register(m, beat, _READ - 1, name="beat")
        entering = beat if early else register(m, beat, name="beat")
        reading, ready = strobe(m, valid), strobe(m, valid, _READ)

        products = []
        for n, (lane, base, width) in enumerate(zip(lanes, bases, bits, strict=True)):
            ram = memory.Memory(shape=len(beat), depth=1 << width, init=[])
            m.submodules[f"history{n}"] = ram
            write, read = ram.write_port(), ram.read_port()
            back = pick(slot, [Const(base - lag, width) for lag in lane])
            m.d.comb += [write.addr.eq(written), write.data.eq(entering), write.en.eq(writing)]
            m.d.comb += read.addr.eq(register(m, (pointer + back)[:width], name="address"))
            m.d.comb += read.en.eq(reading)
            earlier = register(m, read.data, name="earlier")
            entering = read.data if early else earlier

            # A beat with no partner is cleared. That also gives each lane a register of its own.
            counts = pick(slot, has_earlier[n * each : (n + 1) * each])
            counts = register(m, counts, _READ - 1, name="counts")
            later = register(m, Mux(counts, beat, 0), name="later")
            pairs = enumerate(zip(self._beat(later), self._beat(earlier), strict=True))
            terms = [
                multiply(m, plan.product, a, b, ready, name=f"multiply{n}_{antenna}")[0]
                for antenna, (a, b) in pairs
            ]
            products.append(_added(m, terms))
        return products

    def _power(
        self, m: Module, beat: Value, valid: Value, windows: tuple[Value, Value], wait: int
    ) -> Value:
        """A beat's power once for each of the `windows` that it lies in, `wait` clocks later."""
        plan = self._plan
        powers = [
            power(m, plan.power, sample, valid, name=f"power{antenna}")[0]
            for antenna, sample in enumerate(self._beat(beat))
        ]
        spare = wait - 1 - plan.power.latency - plan.adder_levels
        total = register(m, _added(m, powers), spare, name="power")
        both = register(m, Cat(windows).all(), wait - 1, name="both")
        either = register(m, Cat(windows).any(), wait - 1, name="either")
        return register(m, Mux(either, Mux(both, total << 1, total), 0), name="term")

    def _accumulate(
        self, m: Module, term: Value, valid: Value, closing: Value, count: int, extra: int = 0
    ) -> list[Value]:
        """`count` sums take terms in turn. With `closing`, each is kept aside and begun afresh."""
        format = self._plan.sums.format
        word = shape(Format(format.width + extra, 0))
        ring = [Signal(word, name="sum") for _ in range(count)]
        kept = [Signal(word, name="kept", reset_less=True) for _ in range(count)]
        total = ring[0] + term
        with m.If(valid):
            m.d.sync += [x.eq(y) for x, y in zip(ring, [*ring[1:], total], strict=True)]
        with m.If(closing):
            m.d.sync += [x.eq(y) for x, y in zip(kept, [*kept[1:], total], strict=True)]
            m.d.sync += ring[-1].eq(0)
        return list(kept)


def _held(m: Module, value: Value, valid: Value) -> Value:
    held = Signal(len(value), reset_less=True)
    with m.If(valid):
        m.d.sync += held.eq(value)
    return held


def _added(m: Module, terms: Sequence[Any]) -> Any:
    """The sum of real or complex terms, a clock for each level of the tree."""
    while len(terms) > 1:
        pairs = [terms[n : n + 2] for n in range(0, len(terms), 2)]
        terms = [register(m, sum(pair[1:], pair[0]), name="added") for pair in pairs]
    return terms[0]
