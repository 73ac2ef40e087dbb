"""The integer offset, from pilots that every symbol repeats."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.pilot_match import COSINES, PilotMatchPlan
from cfo_model.spec.memories import BANKED_READ_CLOCKS, READ_CLOCKS
from cfo_rtl.blocks.fft import Fft
from cfo_rtl.blocks.gain_control import flagged
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.counter import counter
from cfo_rtl.iq import IQ, flow, iq_layout, node_shape, shape
from cfo_rtl.pipeline import Pipe, combine, register, strobe
from cfo_rtl.ram import Access, banks, lookup
from cfo_rtl.taps import Untapped


class PilotMatch(wiring.Component):
    """Transforms each window of the `measured` samples, and after the last scores every shift.

    `cfo_word` must be steady during a measurement. `o` is the model's `Pilots`, and stays until
    the next search begins.

    Latency: the last window's transform, and then a clock for each pilot of each shift.
    """

    def __init__(self, plan: PilotMatchPlan) -> None:
        self._plan, score = plan, node_shape(plan.score)
        shift = signed(plan.max_shift.bit_length() + 1)
        result = data.StructLayout({"shift": shift, "score": score, "second": score})
        super().__init__(
            {
                "i": In(flow(flagged(plan.mixer.sample))),
                "cfo_word": In(shape(plan.mixer.phase)),
                "o": Out(flow(result)),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        mixer, fft = Mixer(plan.mixer), Fft(plan.fft)
        m.submodules.mixer, m.submodules.fft = Untapped(mixer), Untapped(fft)
        m.d.comb += self.overflow.eq(mixer.overflow | fft.overflow)
        self._derotate(m, mixer)
        self._replay(m, mixer.o).drive(fft.i)
        search = Access(Signal(range(plan.fft.size), name="searched"), Signal(name="searches"))
        sums, complete = self._accumulate(m, _octants(Pipe.of(m, fft.o)), search)
        self._choose(m, self._scores(m, sums, complete, search), complete)
        return m

    def _derotate(self, m: Module, mixer: Mixer) -> None:
        """The phase runs through the measurement; the mixer takes the samples of each window."""
        plan, word = self._plan, self.i.payload
        steps, phase, closed = self.i.valid & word.measured, Signal.like(self.cfo_word), Signal()
        position, last = counter(m, plan.length, steps, name="position")
        closes = register(m, position == plan.size - 1, name="closes")
        with m.If(self.i.valid):
            m.d.sync += phase.eq(Mux(word.measured, phase + self.cfo_word, 0))
        with m.If(steps):
            m.d.sync += closed.eq((closed | closes) & ~last)
        operands = {"samples": [word.sample], "phase": phase}
        Pipe(m, operands, steps & ~closed).drive(mixer.i)

    def _replay(self, m: Module, mixed: Any) -> Pipe:
        """Store a window, and read it at one word per clock: faster than the next overwrites it."""
        plan, bits = self._plan, self._plan.fft.size.bit_length() - 1
        address, full = counter(m, plan.size, mixed.valid, name="stored")
        reading, place = Signal(), Signal(2 * bits)
        _, last = counter(m, plan.fft.size, reading, name="read")
        m.d.sync += reading.eq(mixed.valid & full | reading & ~last)
        dither = 0
        if plan.size < plan.fft.size:
            symbol, _ = counter(m, plan.symbols, reading & last, name="replayed")
            dither = register(m, lookup(m, symbol[:3], plan.dither[: plan.symbols]), name="dither")
        m.d.sync += place.eq(Mux(reading, place + plan.size, dither))
        write, read = Access(address, mixed.valid), Access(place[bits:], reading)
        word = banks(m, "window", plan.size, mixed.payload.as_value(), write, read)
        word = IQ.of(node_shape(plan.mixer.output)(word))
        return Pipe(m, None, reading).then(word, BANKED_READ_CLOCKS)

    def _accumulate(self, m: Module, octant: Pipe, search: Access) -> tuple[IQ, Value]:
        """Keep each bin's last phase and sum. Returns what `search` reads, and the last write."""
        plan = self._plan
        count, last_bin = counter(m, plan.fft.size, octant.valid, name="bin")
        symbol, last_symbol = counter(m, plan.symbols, octant.valid & last_bin, name="symbol")
        layout = data.StructLayout({"octant": 3, "sum": iq_layout(plan.bin_sum)})
        old, new = Signal(layout, name="old"), Signal(layout, name="new")
        stored = octant.then(old, BANKED_READ_CLOCKS)
        step = combine(lambda now, then: (now - then.octant)[:3], octant, stored).register()
        later = octant.then(symbol.any()).at(step.latency, name="later")
        sines = COSINES[-2:] + COSINES[:-2]
        phasor = IQ(*(Mux(later.value, lookup(m, step.value, t), 0) for t in (COSINES, sines)))
        total = step.then(phasor).register(name="phasor") + stored.then(IQ.of(old.sum))
        total = total.register(name="sum")
        m.d.comb += IQ.of(new.sum).eq(total.value)
        m.d.comb += new.octant.eq(octant.at(total.latency, name="octant").value)

        address = count[::-1]
        write = Access(octant.then(address).at(total.latency, name="address").value, total.valid)
        read = Access(
            Mux(search.enable, search.address, address), search.enable | octant.valid & symbol.any()
        )
        m.d.comb += old.eq(banks(m, "bins", plan.fft.size, new.as_value(), write, read))
        ends = octant.valid & last_bin & last_symbol
        return IQ.of(old.sum), strobe(m, ends, total.latency - octant.latency, name="complete")

    def _scores(self, m: Module, sums: IQ, begins: Value, search: Access) -> Pipe:
        """Read one pilot per clock, at every shift."""
        plan, running = self._plan, Signal()
        index, last_pilot = counter(m, len(plan.pilots), running, name="pilot")
        shift, last_shift = counter(m, len(plan.shifts), running & last_pilot, name="shift")
        m.d.sync += running.eq(begins | running & ~(last_pilot & last_shift))
        rows = [
            {"bin": (pilot - plan.max_shift) % plan.fft.size, "last": pilot == group[-1]}
            for group in plan.groups
            for pilot in group
        ]
        layout = data.StructLayout({"bin": len(search.address), "last": 1})
        m.submodules.pilots = table = memory.Memory(shape=layout, depth=len(rows), init=rows)
        reader = table.read_port()
        m.d.comb += reader.addr.eq(index)
        start = Pipe(m, shift, running)
        row = start.then(register(m, reader.data, name="row"), READ_CLOCKS)
        address = combine(lambda row, shift: row.bin + shift, row, start).register(name="address")
        m.d.comb += [search.address.eq(address.value), search.enable.eq(address.valid)]

        values = address.then(sums, BANKED_READ_CLOCKS)
        format = plan.bin_sum.sum(max(map(len, plan.groups)))
        total = IQ.signal(format, "group")
        closes = row.map(lambda row: row.last).at(values.latency, name="closes")
        opened = strobe(m, values.valid & ~closes.value, name="opened")
        m.d.sync += total.eq(total.map(lambda part: Mux(opened, part, 0)) + values.value)
        sizes = magnitude(Pipe(m, total, strobe(m, values.valid & closes.value)))

        score = Signal(node_shape(plan.score), name="score")
        group, last = counter(m, len(plan.groups), sizes.valid, name="group")
        with m.If(sizes.valid):
            m.d.sync += score.eq(Mux(group.any(), score, 0) + sizes.value)
        return Pipe(m, score, strobe(m, sizes.valid & last), interval=3)

    def _choose(self, m: Module, score: Pipe, begins: Value) -> None:
        """Keep the best score and the second. Scores are three clocks apart or more."""
        plan, kept = self._plan, self.o.payload
        beats = score.map(lambda x: [x > kept.score, x > kept.second]).register(name="beats")
        value = score.at(beats.latency).value
        shift, last = counter(m, len(plan.shifts), beats.valid, name="scored")
        with m.If(beats.valid & beats.value[0]):
            m.d.sync += [kept.score.eq(value), kept.second.eq(kept.score)]
            m.d.sync += kept.shift.eq(shift - plan.max_shift)
        with m.Elif(beats.valid & beats.value[1]):
            m.d.sync += kept.second.eq(value)
        with m.If(begins):
            m.d.sync += [kept.score.eq(0), kept.second.eq(0), kept.shift.eq(-plan.max_shift)]
        m.d.sync += self.o.valid.eq(beats.valid & last)


def _octants(bins: Pipe) -> Pipe:
    """The phase in steps of 45°, rounded down."""
    sizes = bins.map(lambda x: x.map(lambda part: (part ^ part[-1].as_signed())[:-1]))
    steep = sizes.register(name="size").map(lambda x: x.re < x.im).register(name="steep")
    quadrant = bins.map(lambda x: Cat(x.re[-1] ^ x.im[-1], x.im[-1]))
    octant = combine(lambda steep, quadrant: Cat(steep ^ quadrant[0], quadrant), steep, quadrant)
    return octant.register(name="octant")
