"""What the kinds on the spectrum datapath share."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Module, Signal, Value

from cfo_model.spec.kinds.spectrum import SpectrumPlan
from cfo_rtl.blocks.constant import times
from cfo_rtl.blocks.frame_scale import FrameScale
from cfo_rtl.blocks.ratio import Ratio
from cfo_rtl.counter import counter
from cfo_rtl.estimator import EstimatorPorts
from cfo_rtl.pipeline import Pipe, strobe
from cfo_rtl.taps import Taps


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """What a search gives. The values hold from `done` until the next frame is in."""

    word: Value
    start: Value | int = 0
    metric: Value
    energy: Value
    """It is ready three clocks or more before `done`, for the product with the plan's ceiling."""
    done: Value
    overflow: Value
    """High on some clock up to `done` if a node overflowed."""


class SpectrumEstimator(EstimatorPorts):
    """Scales a frame, hands it to `search`, and takes the next once the estimate has left."""

    def __init__(self, plan: SpectrumPlan) -> None:
        self.plan: Any = plan
        super().__init__(plan)

    def search(self, m: Module, scaled: Any) -> Finding:
        """Add the kind's own blocks to `m`, behind the stream of scaled samples."""
        raise NotImplementedError

    def elaborate(self, platform: Any) -> Module:
        m, plan, result = Module(), self.plan, self.o.p
        taps, working = Taps(m), Signal()
        m.submodules.scale = scale = FrameScale(plan.scale)
        m.submodules.quality = quality = Ratio(plan.quality)

        taken = self.i.valid & ~working
        _, last = counter(m, 2 * plan.fft_size, taken, name="read")
        m.d.comb += self.i.ready.eq(~working)
        m.d.comb += [scale.i.p.eq(self.i.p.samples[0]), scale.i.valid.eq(taken)]
        with m.If(taken & last):
            m.d.sync += working.eq(1)

        found = self.search(m, scale.o)
        word, _ = taps.cast(plan.cfo_word, found.word, found.done)
        ceiling = times(Pipe(m, found.energy, found.done), plan.ceiling).value
        m.d.comb += [
            quality.i.p.numerator.eq(found.metric),
            quality.i.p.denominator.eq(ceiling),
            quality.i.valid.eq(strobe(m, found.done)),
        ]

        with m.If(scale.overflow | found.overflow):
            m.d.sync += result.overflow.eq(1)
        with m.If(quality.o.valid):
            start = found.start + plan.frame.starts[0] if plan.frame.starts[0] else found.start
            m.d.sync += [result.cfo_word.eq(word), result.start.eq(start)]
            m.d.sync += [result.quality.eq(quality.o.p), self.o.valid.eq(1)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), result.overflow.eq(0), working.eq(0)]
        return m


def feed(m: Module, scaled: Any, block: Any) -> None:
    """Send the scaled samples to a block. It is idle, so its `ready` does not matter."""
    m.d.comb += [block.i.p.eq(scaled.p), block.i.valid.eq(scaled.valid)]
