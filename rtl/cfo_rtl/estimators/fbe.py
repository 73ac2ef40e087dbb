"""The `fbe` kind in hardware."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from cfo_model.spec.formats import Format
from cfo_model.spec.kinds.fbe import FbePlan
from cfo_rtl.blocks.correlate import Correlate
from cfo_rtl.blocks.fft import Fft
from cfo_rtl.blocks.frame_scale import FrameScale
from cfo_rtl.blocks.nulling import Nulling
from cfo_rtl.blocks.pilot_search import PilotSearch
from cfo_rtl.blocks.quality import Quality
from cfo_rtl.blocks.weighted import Weighted
from cfo_rtl.counter import counter, every
from cfo_rtl.estimator import EstimatorPorts
from cfo_rtl.iq import IQ
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.taps import Taps


class Estimator(EstimatorPorts):
    """Reads a frame twice, and takes the next once its estimate has been taken.

    The first reading finds the scale and, without nulling, feeds the correlator at its own rate.
    The second goes through the FFT, at the FFT's.
    """

    def __init__(self, plan: FbePlan) -> None:
        self.plan = plan
        super().__init__(plan)

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self.plan
        taps = Taps(m)
        m.submodules.scale = scale = FrameScale(plan.scale)
        m.submodules.fft = fft = Fft(plan.fft)
        m.submodules.search = search = PilotSearch(plan.search)
        m.submodules.correlate = correlate = Correlate(plan.correlate)
        m.submodules.quality = quality = Quality(plan.quality)
        m.submodules.weighted = weighted = Weighted(plan.weighted)

        take, again = self._take(m, 1 if plan.nulling else plan.correlate.interval)
        word, valid = self._aligned(self.i.p.samples[0], plan.sample), take
        wiring.connect(m, scale.o, fft.i)
        if plan.nulling:
            m.submodules.nulling = nulling = Nulling(plan.nulling)
            wiring.connect(m, fft.o, nulling.i)
            wiring.connect(m, search.o, nulling.found)
            weak, inverse = self._aligned(nulling.o.p, plan.nulling.format), nulling.inverse
            word = IQ(Mux(inverse, weak.re, word.re), Mux(inverse, weak.im, word.im))
            valid = take | nulling.o.valid
            repeats, repeats_valid = nulling.samples.p, nulling.samples.valid
        else:
            repeats, repeats_valid, inverse = self.i.p.samples[0], take & ~again, 0
        m.d.comb += [
            *IQ.of(scale.i.p).eq(register(m, word, name="word")),
            scale.i.valid.eq(strobe(m, valid)),
            search.i.p.eq(fft.o.p),
            search.i.valid.eq(Mux(inverse, 0, fft.o.valid)),
            correlate.i.p[0].eq(repeats),
            correlate.i.valid.eq(repeats_valid),
            quality.i.p.sums[0].eq(correlate.o.p.sums[0]),
            quality.i.p.energy.eq(correlate.o.p.energy),
            quality.i.valid.eq(correlate.o.valid),
            weighted.i.p.eq(correlate.o.p.sums),
            weighted.i.valid.eq(correlate.o.valid),
        ]

        theta, likeness = Signal.like(weighted.o.p), Signal.like(quality.o.p)
        with m.If(weighted.o.valid):
            m.d.sync += theta.eq(weighted.o.p)
        with m.If(quality.o.valid):
            m.d.sync += likeness.eq(quality.o.p)
        arrived = Signal(3)
        arriving = Cat(search.o.valid, weighted.o.valid, quality.o.valid)
        m.d.sync += arrived.eq(Mux(arrived.all(), 0, arrived | arriving))
        joined = self._unwrapped(m, theta, search.o.p.shift)
        cfo_word, done = taps.cast(plan.cfo_word, joined, strobe(m, arrived.all()))

        # Nothing that feeds the estimate changes until it has been taken.
        taken, overflow = self.o.valid & self.o.ready, Signal()
        blocks = (scale, fft, search, correlate, weighted)
        m.d.sync += self.o.valid.eq(done | self.o.valid & ~taken)
        m.d.sync += overflow.eq(overflow & ~taken | Cat(b.overflow for b in blocks).any())
        m.d.comb += [
            self.o.p.cfo_word.eq(cfo_word),
            self.o.p.start.eq(plan.frame.starts[0]),
            self.o.p.quality.eq(likeness),
            self.o.p.overflow.eq(overflow),
        ]
        return m

    def _take(self, m: Module, interval: int) -> tuple[Value, Value]:
        """Drive `ready`. Return the samples' strobe, and whether this is the second reading."""
        take, busy = self.i.valid & self.i.ready, Signal()
        _, last = counter(m, self.plan.frame.length, take, name="place")
        _, again = counter(m, 2, take & last, name="reading")
        m.d.sync += busy.eq(take & last & again | busy & ~(self.o.valid & self.o.ready))
        first, second = every(m, interval, ~busy), every(m, self.plan.fft.word_interval, again)
        m.d.comb += self.i.ready.eq(Mux(again, second, first))
        return take, again

    def _aligned(self, word: Any, format: Format) -> IQ:
        return IQ.of(word).map(
            lambda part: part.shift_left(self.plan.scale.source.width - format.width)
        )

    def _unwrapped(self, m: Module, theta: Value, shift: Value) -> Value:
        """The alias of θ that is nearest to the integer part, a clock later."""
        width, bits = len(theta), (self.plan.blocks - 1).bit_length()
        fine = theta.shift_left(bits)
        step = register(m, (fine[width:] - shift)[:bits].as_signed(), name="step")
        return Cat(fine[:width], shift + step)
