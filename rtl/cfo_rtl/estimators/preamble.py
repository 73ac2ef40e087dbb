"""The `preamble` estimator: one frame is searched while the one before gets its fine estimate."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from cfo_model.spec.kinds.preamble import MARGIN_BITS, PreamblePlan
from cfo_rtl.blocks.ambiguity import Ambiguity
from cfo_rtl.blocks.bin_offset import bin_offset
from cfo_rtl.blocks.center import Center
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.divide import divide
from cfo_rtl.blocks.frame_scale import FrameScale
from cfo_rtl.blocks.mixer import Mixer
from cfo_rtl.blocks.multiply import Power
from cfo_rtl.blocks.nco import Nco
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.blocks.repeat_angle import RepeatAngle
from cfo_rtl.blocks.unwrap import guess_of, unwrap
from cfo_rtl.estimator import EstimatorPorts
from cfo_rtl.iq import IQ, shape
from cfo_rtl.pipeline import Pipe, adder_tree, combine, join, register, strobe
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
        front, found, searched, idle, handover = Taps(m), Signal(), Signal(), Signal(), Signal()

        parts, last = self._read(m, found, searched & idle, handover)
        parts["SPAN"].drive(fine.i)
        if plan.own_coarse:
            m.submodules.coarse = own = RepeatAngle(plan.own_coarse)
            parts["REPEATS"].drive(own.i)
            m.d.sync += own.delay.valid.eq(parts["REPEATS"].valid & strobe(m, last))
            m.d.comb += found.eq(own.o.valid)
            coarse, overflows = Pipe(m, own.o.payload.angle, found), [own.overflow]
        else:
            begins = parts["WINDOW"].valid & ~strobe(m, parts["WINDOW"].valid)
            coarse, overflows = Pipe(m, register(m, self.i.payload.coarse), begins), []
        coarse = front.cast(plan.coarse_word, coarse)
        if plan.coarse_offset:
            coarse = Pipe(m, *divide(m, plan.coarse_offset, coarse.value, coarse.valid))
        with m.If(coarse.valid):
            offset = register(m, coarse.value, name="coarse")
        energy, more = self._prepare(m, parts["WINDOW"], offset, search, handover)

        # The peak and the energy hold until the handover, so they need no delay to be aligned.
        peak, out, overflowed = search.o.payload, self.o.payload, Signal()
        result = Pipe(m, peak.bin, search.o.valid)
        bound = times(result.then(peak.second_peak), plan.margin)
        ambiguous = bound.then(peak.metric < bound.value[MARGIN_BITS:]).register(name="ambiguous")
        if plan.unwrap:
            guess = guess_of(offset, bin_offset(result, plan.unwrap.bin).value, plan.unwrap)
        else:
            guess = offset + peak.bin.shift_left(len(offset))
        settled = ambiguous.then(None, plan.settle - 1 - ambiguous.latency)
        m.d.sync += searched.eq(settled.valid | searched & ~handover)
        if plan.may_overflow:
            overflow = front.overflow(search.overflow, *overflows, *more)
            m.d.sync += overflowed.eq(overflow | overflowed & ~handover)
            m.d.sync += out.overflow.eq(Mux(handover, overflowed, out.overflow | fine.overflow))
        with m.If(handover):
            guess = register(m, guess, name="guess")
            m.d.sync += out.start.eq(plan.frame.starts[0] + peak.first)
            m.d.sync += out.verdict.eq(ambiguous.value)
        with m.If(fine.o.valid):
            m.d.sync += out.verdict.eq(Mux(out.verdict[0], 1, Mux(fine.o.payload.repeats, 0, 2)))

        m.submodules.quality = quality = Ratio(plan.quality)
        taken = Pipe(m, energy, handover)
        ceiling = times(taken, plan.gain).value
        taken.then({"numerator": peak.metric, "denominator": ceiling}).drive(quality.i)
        taken.then(peak.first).drive(fine.delay)
        angle = Pipe(m, fine.o.payload.angle, fine.o.valid)
        word = unwrap(angle, guess, plan.unwrap) if plan.unwrap else self._join(angle, guess)
        word = Taps(m).cast(plan.cfo_word, word)
        m.d.comb += idle.eq(self._offer(m, handover, cfo_word=word, quality=Pipe.of(m, quality.o)))
        return m

    def _read(
        self, m: Module, found: Value, searched: Value, handover: Signal
    ) -> tuple[dict[str, Pipe], Value]:
        """The samples of each part of the frame, and whether the input word is its part's last."""
        plan, taken = self._plan, self.i.valid & self.i.ready
        lengths = {"REPEATS": plan.own_coarse.span} if plan.own_coarse else {}
        lengths |= {"WINDOW": 3 * plan.length, "SPAN": plan.fine.span}
        first = next(iter(lengths))
        left = Signal(range(-1, max(lengths.values())), init=lengths[first] - 2)
        with m.If(taken):
            m.d.sync += left.eq(left - 1)

        def reading(state: str, next_state: str, next_part: str) -> None:
            with m.State(state):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid & left[-1]):
                    m.d.sync += left.eq(lengths[next_part] - 2)
                    m.next = next_state

        with m.FSM(name="frame") as fsm:
            if plan.own_coarse:
                reading("REPEATS", "COARSE", "WINDOW")
                with m.State("COARSE"), m.If(found):
                    m.next = "WINDOW"
            reading("WINDOW", "SPAN", "SPAN")
            reading("SPAN", "SEARCH", first)
            with m.State("SEARCH"):
                m.d.sync += handover.eq(searched & ~handover)
                with m.If(handover):
                    m.next = first
        sample = register(m, self.i.payload.samples, name="sample")
        return {p: Pipe(m, sample, strobe(m, taken & fsm.ongoing(p))) for p in lengths}, left[-1]

    def _prepare(
        self, m: Module, window: Pipe, coarse: Value, search: Ambiguity, done: Value
    ) -> tuple[Value, list[Value]]:
        """Centre, scale and derotate the window for the search. Its energy holds until `done`."""
        plan, started, rotator = self._plan, Signal(), Mixer(self._plan.rotator)
        centers = [Center(each) for each in plan.centers]
        m.submodules.scale = scale = FrameScale(plan.scale)
        for antenna, center in enumerate(centers):
            m.submodules[f"center{antenna or ''}"] = center
            window.then(window.value[antenna]).drive(center.i)
        Pipe(m, Cat(center.o.payload for center in centers), centers[0].o.valid).drive(scale.i)
        scaled = Pipe(m, IQ.lanes(scale.o.payload), scale.o.valid)
        m.d.sync += started.eq(scaled.valid | started & ~done)
        step = scaled.then({"load": ~started, "word": coarse})
        phase = step.through(Nco(plan.nco), name="nco", latency=plan.nco.latency)
        mixed = join(samples=scaled, phase=phase)
        mixed = mixed.through(rotator, name="rotator", latency=plan.rotator.latency)
        mixed.drive(search.i)

        square = adder_tree(
            *(
                scaled.then(sample).through(Power(plan.power), name=f"power{antenna or ''}")
                for antenna, sample in enumerate(scaled.value)
            )
        )
        energy = Signal(shape(plan.energy.format))
        with m.If(done):
            m.d.sync += energy.eq(0)
        with m.Elif(square.valid):
            m.d.sync += energy.eq(energy + square.value)
        Taps(m).tap(plan.energy, energy, done)
        return energy, [*(center.overflow for center in centers), scale.overflow, rotator.overflow]

    def _join(self, angle: Pipe, guess: Value) -> Pipe:
        """The word's low bits are the fine angle. The rest bring it nearest to the guess."""
        plan, low = self._plan, angle.value
        guess = guess.shift_left(plan.cfo_word.source.fraction - plan.coarse_word.format.fraction)
        rest = angle.then((guess + Cat(~low[:-1], low[-1]).as_signed()).shift_right(len(low)))
        whole = combine(Cat, angle, rest.register(name="rest"))
        return whole.then(whole.value.as_signed())

    def _offer(self, m: Module, begin: Value, **fields: Pipe) -> Value:
        """Offer the estimate once `fields` have come, in any order. Returns whether it is idle."""
        arrived = Signal(len(fields))
        m.d.sync += arrived.eq(Mux(begin, 0, arrived | Cat(f.valid for f in fields.values())))
        for name, field in fields.items():
            with m.If(field.valid):
                m.d.sync += self.o.payload[name].eq(field.value)
        with m.FSM(name="estimate") as fsm:
            with m.State("IDLE"), m.If(begin):
                m.next = "MEASURE"
            with m.State("MEASURE"), m.If(arrived.all()):
                m.next = "OFFER"
            with m.State("OFFER"), m.If(self.o.ready):
                m.next = "IDLE"
        m.d.comb += self.o.valid.eq(fsm.ongoing("OFFER"))
        return fsm.ongoing("IDLE")
