"""The detector, with a product and a metric for each lane."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Shape
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.formats import Format
from cfo_model.spec.stages.detector import THRESHOLD_BITS, DetectorPlan
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.cordic import Cordic
from cfo_rtl.blocks.magnitude import magnitude
from cfo_rtl.blocks.multiply import Multiply, Power
from cfo_rtl.iq import IQ, flow
from cfo_rtl.pipeline import Pipe, adder_tree, combine, join
from cfo_rtl.stages.candidates import probe_layout, scan_layout
from cfo_rtl.taps import Taps
from cfo_rtl.wide.dc_block import WideDcBlock
from cfo_rtl.wide.lanes import delayed, gather, moving_sum, signed_sum, split
from cfo_rtl.wide.peak import WidePeak


class WideDetector(wiring.Component):
    """Says of each word, `plan.latency` clocks later, whether it settled a peak."""

    def __init__(self, plan: DetectorPlan) -> None:
        self._plan = plan
        coarse_width = plan.coarse.angle.format.width if plan.coarse else 0
        super().__init__(
            {
                "i": In(flow(probe_layout(plan.dc_blocks[0].source, plan.antennas, plan.lanes))),
                "o": Out(flow(scan_layout(coarse_width, plan.lanes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan = Module(), self._plan
        taps, probe = Taps(m), Pipe.of(m, self.i)
        samples, overflow = self._without_dc(probe)
        re, im, power = self._terms(samples)
        format = plan.correlation.format
        parts = self._sum(re, format, "re"), self._sum(im, format, "im")
        correlation = combine(lambda re, im: list(map(IQ, re, im)), *parts)
        energy = self._sum(power, plan.energy.format, "energy")
        taps.tap(plan.correlation, correlation)
        taps.tap(plan.energy, energy)

        excess = [
            magnitude(p) - times(e, plan.threshold).map(lambda word: word[THRESHOLD_BITS + 1 :])
            for p, e in zip(split(correlation), split(energy), strict=True)
        ]
        metric = taps.cast(plan.metric, gather(excess))
        hold = probe.then(probe.value.hold).at(metric.latency, name="hold")
        allowed = hold.then(~hold.value)
        if plan.floor:
            loud = energy.then(Cat(each >= plan.floor for each in energy.value))
            allowed = combine(lambda a, b: a & b, allowed, loud)
        flags = {"allowed": allowed, "overflow": overflow, "keep": probe.then(probe.value.keep)}
        found = join(metric=metric, correlation=correlation, **flags)
        found = found.through(WidePeak(plan), name="peak")

        peak, settled = found.value, found.then(found.value.settled)
        scan = {
            "candidate": settled,
            "lane": found.then(peak.lane),
            "last": probe.then(probe.value.last),
            "rest": combine(lambda hold, peak: hold & ~peak.pending, hold, found),
            "overflow": found.then(peak.overflow),
        }
        if plan.coarse:
            m.submodules.coarse = cordic = Cordic(plan.coarse)
            Pipe(m, IQ.of(peak.correlation), settled.value).drive(cordic.i)
            scan["coarse"] = angle = settled.then(cordic.o.payload, plan.coarse.latency)
            scan["candidate"] = angle.then(cordic.o.valid)
            flag = scan["overflow"]
            scan["overflow"] = combine(lambda flag, _: flag | cordic.overflow, flag, angle)
        join(**scan).drive(self.o, latency=plan.latency)
        return m

    def _without_dc(self, probe: Pipe) -> tuple[list[Pipe], Pipe]:
        """A word for each antenna, and the lanes in which any of them overflowed."""
        plan, words, overflow = self._plan, [], Const(0, self._plan.lanes)
        for antenna, each in enumerate(plan.dc_blocks):
            own = probe.then(list(probe.value.samples)[antenna :: plan.antennas])
            word = own.through(block := WideDcBlock(each), name=f"dc_block{antenna or ''}")
            words.append(word.map(IQ.lanes))
            overflow |= block.overflow
        return words, words[0].then(overflow)

    def _terms(self, samples: list[Pipe]) -> tuple[Pipe, Pipe, Pipe]:
        """Both parts of the lagged product, and the power of both its samples, of all antennas."""
        m, plan, lag = samples[0].m, self._plan, self._plan.repeats.lag
        products, powers = ([list[Pipe]() for _ in range(plan.lanes)] for _ in range(2))
        for antenna, word in enumerate(samples):
            n = antenna or ""
            olds = delayed(m, [new.packed() for new in word.value], word.valid, lag, f"lag{n}")
            for lane, (new, old) in enumerate(zip(split(word), olds, strict=True)):
                operands, name = join(a=new, b=new.then(old)), f"{n}_lane{lane}"
                products[lane].append(
                    operands.through(Multiply(plan.multiply), name=f"multiply{name}")
                )
                powers[lane].append(new.through(Power(plan.power), name=f"power{name}"))
        product, power = (
            gather([adder_tree(*lane) for lane in each]) for each in (products, powers)
        )
        olds = delayed(m, power.value, power.valid, lag, "powers")
        both = power.then([new + old for new, old in zip(power.value, olds, strict=True)])
        re, im = [p.re for p in product.value], [p.im for p in product.value]
        return product.then(re), product.then(im), both.register(name="both")

    def _sum(self, term: Pipe, format: Format, name: str) -> Pipe:
        """Over the window, and then over the symbols."""
        repeats, dropped = self._plan.repeats, self._plan.dropped
        wide = Shape(format.width + dropped, format.signed)
        total = moving_sum(term, wide, repeats.window, 1, name)
        if repeats.signs and format.signed:
            total = signed_sum(total, repeats.signs, repeats.stride, f"{name}_signs")
        elif repeats.symbols > 1:
            total = moving_sum(total, wide, repeats.symbols, repeats.stride, f"{name}_symbols")
        return total.then([lane.shift_right(dropped) for lane in total.value])
