"""The `preamble` estimator: one frame is searched while the one before gets its fine estimate."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from cfo_model.spec.kinds.preamble import MARGIN_BITS, PreamblePlan
from cfo_rtl.blocks.ambiguity import Ambiguity
from cfo_rtl.blocks.center import Center
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.frame_scale import FrameScale
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.blocks.multiply import power
from cfo_rtl.blocks.nco import Nco
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.blocks.repeat_angle import RepeatAngle
from cfo_rtl.estimator import EstimatorPorts
from cfo_rtl.iq import IQ, shape
from cfo_rtl.pipeline import Pipe, register, strobe
from cfo_rtl.taps import Taps


class Estimator(EstimatorPorts):
    """The known symbol's window comes three times: for its mean, for its shift, and to be searched.

    The fine estimate's span follows it, and waits in a RAM for the timing that the search finds.
    """

    def __init__(self, plan: PreamblePlan) -> None:
        self._plan = plan
        super().__init__(plan)

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        m.submodules.fine = fine = RepeatAngle(plan.fine)
        m.submodules.search = search = Ambiguity(plan.search)
        front, handover, resume = Taps(m), Signal(), Signal()

        sample = register(m, self.i.payload.samples[0], name="sample")
        parts, ends = self._sort(m, resume)
        in_window, in_span = parts[-2:]
        m.d.comb += [fine.i.payload.eq(sample), fine.i.valid.eq(in_span)]
        if plan.own_coarse:
            coarse, found, overflows = self._own_coarse(m, sample, parts[0], ends[0])
            m.d.comb += resume.eq(handover | found)
        else:
            coarse, overflows = register(m, self.i.payload.coarse), []
            found = in_window & ~strobe(m, in_window)
            m.d.comb += resume.eq(handover)
        coarse, found = front.cast(plan.coarse_word, coarse, found)
        with m.If(found):
            coarse = register(m, coarse, name="coarse")
        energy, more = self._prepare(m, sample, in_window, coarse, search, handover)

        # The search hands over once its span is in and the last estimate has been taken.
        searched, loaded, busy, overflowed = Signal(), Signal(), Signal(), Signal()
        m.d.sync += handover.eq(searched & loaded & ~busy & ~handover)
        m.d.sync += [
            searched.eq(strobe(m, search.o.valid, plan.settle - 1) | searched & ~handover),
            loaded.eq(ends[-1] | loaded & ~handover),
            busy.eq(handover | busy & ~(self.o.valid & self.o.ready)),
            overflowed.eq(
                front.overflow(search.overflow, *overflows, *more) | overflowed & ~handover
            ),
        ]
        self._finish(m, fine, search.o.payload, coarse, energy, handover, overflowed)
        return m

    def _sort(self, m: Module, resume: Value) -> tuple[Value, Value]:
        """A strobe for each part of the frame, and one for its last sample.

        After each part but the window, the frame waits for `resume`.
        """
        plan = self._plan
        counts = [plan.own_coarse.span] if plan.own_coarse else []
        counts += [3 * plan.fft_size, plan.fine.span]
        part, paused = Signal(len(counts), init=1), Signal()
        left = Signal(range(-1, max(counts)), init=counts[0] - 2)
        taken = self.i.valid & self.i.ready
        m.d.comb += self.i.ready.eq(~paused)
        with m.If(resume):
            m.d.sync += paused.eq(0)
        with m.If(taken):
            m.d.sync += left.eq(left - 1)
            with m.If(left[-1]):
                m.d.sync += [part.eq(part.rotate_left(1)), paused.eq(~part[-2])]
                for index, count in enumerate(counts):
                    with m.If(part[index - 1]):
                        m.d.sync += left.eq(count - 2)
        return strobe(m, Mux(taken, part, 0)), strobe(m, Mux(taken & left[-1], part, 0))

    def _own_coarse(
        self, m: Module, sample: Any, valid: Value, last: Value
    ) -> tuple[Value, Value, list[Value]]:
        plan = self._plan.own_coarse
        assert plan
        m.submodules.coarse = block = RepeatAngle(plan)
        m.d.comb += [block.i.payload.eq(sample), block.i.valid.eq(valid)]
        m.d.sync += block.delay.valid.eq(last)
        return block.o.payload.angle, block.o.valid, [block.overflow]

    def _prepare(
        self, m: Module, sample: Any, valid: Value, coarse: Value, search: Ambiguity, done: Value
    ) -> tuple[Value, list[Value]]:
        """Centre, scale and turn the window into the search. Returns its energy, until `done`."""
        plan = self._plan
        m.submodules.center = center = Center(plan.center)
        m.submodules.scale = scale = FrameScale(plan.scale)
        m.submodules.nco = nco = Nco(plan.nco)
        m.submodules.rotator = rotator = Mixer(plan.rotator)
        scaled, started = scale.o, Signal()
        m.d.sync += started.eq(scaled.valid | started & ~done)
        m.d.comb += [
            center.i.payload.eq(sample),
            center.i.valid.eq(valid),
            scale.i.payload.eq(center.o.payload),
            scale.i.valid.eq(center.o.valid),
            nco.i.payload.load.eq(~started),
            nco.i.payload.word.eq(coarse),
            nco.i.valid.eq(scaled.valid),
            rotator.i.payload.samples[0].eq(register(m, scaled.payload, plan.nco.latency)),
            rotator.i.payload.phase.eq(nco.o.payload),
            rotator.i.valid.eq(nco.o.valid),
            search.i.payload.eq(rotator.o.payload[0]),
            search.i.valid.eq(rotator.o.valid),
        ]

        square, squared = power(m, plan.power, IQ.of(scaled.payload), scaled.valid)
        energy = Signal(shape(plan.energy.format))
        with m.If(done):
            m.d.sync += energy.eq(0)
        with m.Elif(squared):
            m.d.sync += energy.eq(energy + square)
        Taps(m).tap(plan.energy, energy, done)
        return energy, [center.overflow, scale.overflow, rotator.overflow]

    def _finish(
        self,
        m: Module,
        fine: RepeatAngle,
        peak: Any,
        coarse: Value,
        energy: Value,
        begin: Value,
        overflowed: Value,
    ) -> None:
        """From the peak to the estimate."""
        plan, taps, out = self._plan, Taps(m), self.o.payload
        m.submodules.quality = quality = Ratio(plan.quality)
        m.d.comb += [
            fine.delay.payload.eq(peak.first),
            fine.delay.valid.eq(begin),
            quality.i.payload.numerator.eq(peak.metric),
            quality.i.payload.denominator.eq(times(Pipe(m, energy, begin), plan.gain).value),
            quality.i.valid.eq(begin),
        ]
        is_ambiguous = register(
            m,
            peak.metric < times(Pipe(m, peak.second_peak, begin), plan.margin).value[MARGIN_BITS:],
        )
        with m.If(begin):
            guess = register(m, coarse + peak.bin.shift_left(len(coarse)), name="guess")
            m.d.sync += out.start.eq(plan.frame.starts[0] + peak.first)
            m.d.sync += out.verdict.eq(is_ambiguous)
        with m.If(quality.o.valid):
            m.d.sync += out.quality.eq(quality.o.payload)

        angle, joined = fine.o.payload.angle, plan.cfo_word.source
        guess = guess.shift_left(joined.fraction - plan.coarse_word.format.fraction)
        # The word's low bits are the fine angle. The rest bring it nearest to the guess.
        rest = register(m, guess + Cat(~angle[:-1], angle[-1]).as_signed(), name="rest")
        whole = Cat(register(m, angle), rest.shift_right(len(angle))).as_signed()
        word, valid = taps.cast(plan.cfo_word, whole, strobe(m, fine.o.valid))
        with m.If(fine.o.valid):
            m.d.sync += out.verdict.eq(Mux(out.verdict[0], 1, Mux(fine.o.payload.repeats, 0, 2)))
        with m.If(valid):
            m.d.sync += out.cfo_word.eq(word)
        if plan.may_overflow:
            m.d.sync += out.overflow.eq(Mux(begin, overflowed, out.overflow | fine.overflow))

        timed, rated = Signal(), Signal()
        m.d.sync += [timed.eq(timed | valid), rated.eq(rated | quality.o.valid)]
        with m.If(timed & rated):
            m.d.sync += [self.o.valid.eq(1), timed.eq(0), rated.eq(0)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)
