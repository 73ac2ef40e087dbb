"""The climb from a rough offset to the peak of the best window's power."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.refine import RefinePlan
from cfo_model.spec.memories import READ_CLOCKS
from cfo_rtl.blocks.argmax import Argmax
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.despread import Despread
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.blocks.multiply import Multiply, Power
from cfo_rtl.blocks.nco import Nco
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.blocks.window_sum import WindowSum
from cfo_rtl.counter import counter, every
from cfo_rtl.iq import IQ, flow, iq_layout, shape
from cfo_rtl.pipeline import Pipe, join, register, strobe
from cfo_rtl.taps import Taps


class Refine(wiring.Component):
    """A frame in on `i`, and after it the `rough` offset; the result `plan.latency` clocks later.

    The result holds until the next rough offset. `overflow` is high on some clock before it if a
    node overflowed.
    """

    def __init__(self, plan: RefinePlan) -> None:
        self.plan = plan
        result = {"word": shape(plan.word.format), "window": shape(plan.argmax.index.format)}
        super().__init__(
            {
                "i": In(flow(iq_layout(plan.mixer.sample))),
                "rough": In(flow(shape(plan.rough))),
                "o": Out(flow(data.StructLayout(result))),
                "overflow": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        taps, word, again = Taps(m), Signal(shape(plan.word.format), reset_less=True), Signal()
        m.submodules.mixer = mixer = Mixer(plan.mixer)
        m.submodules.despread = despread = Despread(plan.despread)
        m.submodules.step = step = Ratio(plan.step)

        self._replay(m, mixer, word, self.rough.valid | again)
        m.d.comb += [despread.i.p.eq(mixer.o.p[0]), despread.i.valid.eq(mixer.o.valid)]
        mean, moment = self._moments(m, taps, IQ.of(despread.o.p), despread.o.valid)
        window = self._best_window(m, taps, mean, moment)

        falling = window.p.side < 0
        steepness = Pipe(m, abs(window.p.side), window.valid).register(name="steepness")
        scaled = times(steepness, plan.gain)
        scaled.then({"numerator": scaled.value, "denominator": window.p.best}).drive(step.i)
        distance = step.o.p.shift_right(plan.step_shift)
        with m.If(self.rough.valid):
            m.d.sync += word.eq(self.rough.p.shift_left(len(word) - plan.rough.width))
        with m.Elif(step.o.valid):
            m.d.sync += word.eq(word + (distance ^ falling.replicate(len(word))) + falling)
        taps.tap(plan.word, word, strobe(m, step.o.valid))

        _, last = counter(m, plan.passes, step.o.valid, name="steps")
        m.d.sync += [again.eq(step.o.valid & ~last), self.o.valid.eq(step.o.valid & last)]
        m.d.comb += [self.o.p.word.eq(word), self.o.p.window.eq(window.p.index)]
        m.d.comb += self.overflow.eq(
            taps.overflow(mixer.overflow, despread.overflow, step.overflow)
        )
        return m

    def _replay(self, m: Module, mixer: Mixer, word: Value, start: Value) -> None:
        """Keep the frame, and on each `start` send it to the mixer with the phases of `word`."""
        plan, reading = self.plan, Signal()
        size = plan.despread.length
        m.submodules.frame = frame = Memory(shape=self.i.p.shape(), depth=size, init=[])
        m.submodules.nco = nco = Nco(plan.nco)
        write, read = frame.write_port(), frame.read_port()
        slot, _ = counter(m, size, self.i.valid, name="slot")
        step = every(m, plan.despread.word_interval, reading)
        place, last = counter(m, size, step, name="place")
        m.d.sync += reading.eq(start | (reading & ~(step & last)))
        m.d.comb += [write.addr.eq(slot), write.data.eq(self.i.p), write.en.eq(self.i.valid)]
        m.d.comb += [read.addr.eq(place), read.en.eq(reading)]
        m.d.comb += [
            nco.i.p.word.eq(word),
            nco.i.p.load.eq(strobe(m, start, READ_CLOCKS + plan.despread.word_interval - 1)),
            nco.i.valid.eq(strobe(m, step, READ_CLOCKS - plan.nco.latency)),
            mixer.i.p.samples[0].eq(register(m, read.data, name="sample")),
            mixer.i.p.phase.eq(nco.o.p),
            mixer.i.valid.eq(nco.o.valid),
        ]

    def _moments(self, m: Module, taps: Taps, z: IQ, valid: Value) -> tuple[Pipe, Pipe]:
        """Σz and Σ(n - pivot)·z of each row. The sum of the running sums is Σ(N - n)·z."""
        plan, size = self.plan, self.plan.despread.length
        _, last = counter(m, size, valid, name="term")
        with m.If(valid):
            going_on = strobe(m, ~last)
        once, twice = IQ.signal(plan.mean.source, "once"), IQ.signal(plan.moment.source, "twice")
        for clocks, (total, term) in enumerate([(once, z), (twice, once)]):
            keep, adding = (strobe(m, signal, clocks) for signal in (going_on, valid))
            with m.If(adding):
                m.d.sync += total.eq(IQ(Mux(keep, total.re, 0), Mux(keep, total.im, 0)) + term)
        once = register(m, once, name="once")
        shift = (size - plan.pivot).bit_length() - 1
        moment = register(m, once.map(lambda part: part.shift_left(shift)) - twice)
        row = Pipe(m, moment, strobe(m, valid & last, 3))
        mean = row.then(register(m, once, name="once"))
        return taps.cast(plan.mean, mean), taps.cast(plan.moment, row)

    def _best_window(self, m: Module, taps: Taps, mean: Pipe, moment: Pipe) -> Any:
        """The stream of the window with the most power, which brings its slope as `side`."""
        plan = self.plan
        m.submodules.powers = powers = WindowSum(plan.powers)
        m.submodules.slopes = slopes = WindowSum(plan.slopes)
        m.submodules.argmax = argmax = Argmax(plan.argmax, shape(plan.slopes.sum.format))
        cross = join(a=moment, b=mean).through(Multiply(plan.cross), name="cross")
        square = mean.through(Power(plan.square), name="square").at(cross.latency, name="square")
        taps.cast(plan.power, square).drive(powers.i)
        taps.cast(plan.slope, cross.then(cross.value.im)).drive(slopes.i)
        Pipe(m, {"value": powers.o.p.sum, "side": slopes.o.p.sum}, powers.o.valid).drive(argmax.i)
        return argmax.o
