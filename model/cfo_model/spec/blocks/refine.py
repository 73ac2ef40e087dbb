"""The plan of the climb from a rough offset to the peak of the best window's power."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.argmax import ArgmaxPlan, plan_argmax
from cfo_model.spec.blocks.constant import constant_latency
from cfo_model.spec.blocks.despread import DespreadPlan, plan_despread
from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.multiply import (
    MULTIPLIER_WIDTH,
    MultiplyPlan,
    ProductPlan,
    plan_multiply,
    plan_power,
)
from cfo_model.spec.blocks.nco import NcoPlan, plan_nco
from cfo_model.spec.blocks.ratio import RatioPlan, plan_ratio
from cfo_model.spec.blocks.window_sum import WindowSumPlan, plan_window_sum
from cfo_model.spec.formats import MAX_WIDTH, Format
from cfo_model.spec.memories import READ_CLOCKS
from cfo_model.spec.nodes import Node, Planner

STEP_WIDTH = 14
"""The bits of a step, which is below one subcarrier."""

POWER_WIDTH = 28

_GAIN_BITS = 7


@dataclass(frozen=True, eq=False, kw_only=True)
class RefinePlan:
    """Takes `passes` steps of ε += Im Σ conj(a)·b / Σ|a|², in subcarriers.

    At each delay, z is the frame derotated by ε, times the conjugate replica. Its `mean` is
    a = Σz, and its `moment` is b = Σ(2n/N - 1)·z. The sums in the step run over the window with
    the greatest Σ|a|². The exact gain would be 3/π, not 1; that changes how fast the steps
    converge, and not where to. A step is less than one subcarrier, and is rounded towards zero.

    Where N is no power of two, the one below it takes its place in these scales, and `gain` makes
    up for that. The moment is then taken about `pivot`, which does not change Im conj(a)·b.
    """

    passes: int
    rough: Format
    nco: NcoPlan
    mixer: MixerPlan
    despread: DespreadPlan
    mean: Node
    moment: Node
    square: ProductPlan
    cross: MultiplyPlan
    power: Node
    slope: Node
    powers: WindowSumPlan
    slopes: WindowSumPlan
    argmax: ArgmaxPlan
    pivot: int
    """A power of two before the frame's end, and near its middle."""
    gain: int
    """The factor of a step's numerator."""
    step: RatioPlan
    word: Node

    @property
    def step_shift(self) -> int:
        """The right shift that turns a raw step into a raw `word`."""
        bits = self.despread.length.bit_length() - 1
        return self.step.quotient.format.fraction + bits - self.word.format.fraction

    @property
    def latency(self) -> int:
        """Clocks from the rough offset to the result."""
        derotation = (
            READ_CLOCKS
            + self.despread.length * self.despread.word_interval
            - 1
            + self.mixer.latency
        )
        rows = self.despread.latency + self.despread.duration + 4 + self.cross.latency + 1
        step = self.powers.latency + self.argmax.latency + 1 + self.step.latency + 1
        step += constant_latency(self.gain)
        return self.passes * (1 + derotation + rows + step)


def plan_refine(
    planner: Planner,
    source: Format,
    replica: NDArray[np.complex128],
    rough: Format,
    *,
    delays: int,
    window: int,
    passes: int,
    word_interval: int = 1,
) -> RefinePlan:
    """Plan the refinement of an offset that comes as `rough`, in cycles per sample."""
    size, bits = len(replica), len(replica).bit_length() - 1
    word = Format.angle(max(bits + planner.width("quotient", STEP_WIDTH), rough.width))
    nco = plan_nco(planner, word)
    # A longer frame resolves a finer offset, and then the table's steps in phase would show.
    table_bits = min(max(bits + 2, 10), 12)
    mixer = plan_mixer(
        planner, source, nco.phase.format, table_bits=table_bits, clocks=word_interval
    )
    despread = plan_despread(
        planner,
        mixer.output.format,
        replica,
        delays,
        word_interval=word_interval,
        replica_width=10,
        width=MAX_WIDTH,
    )

    def cut(name: str, peak: int, fraction: int, doc: str) -> Node:
        exact = Format.holding(-peak, peak, fraction)
        spare = Format.holding(-peak - peak // 1024, peak + peak // 1024, fraction)
        format = spare.with_width(min(MULTIPLIER_WIDTH, spare.width))
        return planner.word(name, exact, format, bounds=(-peak, peak), complex=True, doc=doc)

    peak, fraction = max(despread.product.peak, 1), despread.product.format.fraction
    mean = cut("mean", size * peak, fraction, "a: each delay's sum.")
    pivot = size - (1 << round(np.log2(size / 2)))
    leverage = int(np.abs(np.arange(size) - pivot).sum())
    moment = cut("moment", leverage * peak, fraction + bits - 1, "b: its first moment.")
    square, cross = (
        plan_power(mean, clocks=4),
        plan_multiply(moment, mean, conjugate=True, clocks=4),
    )

    def narrow(name: str, product: ProductPlan, doc: str) -> Node:
        format = product.format.with_width(min(POWER_WIDTH, product.format.width))
        return planner.word(
            name, product.format, format, bounds=product.bounds, rounding="floor", doc=doc
        )

    def sums(node: Node, name: str) -> WindowSumPlan:
        doc = "Their sum in each window of delays."
        return plan_window_sum(planner, name, node, rows=delays, columns=1, window=window, doc=doc)

    power, slope = narrow("power", square, "|a|²."), narrow("slope", cross, "Im conj(a)·b.")
    powers, slopes = sums(power, "powers"), sums(slope, "slopes")
    argmax = plan_argmax(planner, powers.sum.format, powers.windows, bounds=powers.sum.span)
    gain_bits = _GAIN_BITS * (size != 1 << bits)
    gain = round(3 / np.pi * 4**bits / size**2 * 2**gain_bits)
    steepest = Format.holding(0, gain * slopes.sum.peak, slopes.sum.format.fraction + gain_bits)
    step = plan_ratio(planner, steepest, powers.sum.format, STEP_WIDTH)
    return RefinePlan(
        passes=passes,
        rough=rough,
        nco=nco,
        mixer=mixer,
        despread=despread,
        mean=mean,
        moment=moment,
        square=square,
        cross=cross,
        power=power,
        slope=slope,
        powers=powers,
        slopes=slopes,
        argmax=argmax,
        pivot=pivot,
        gain=gain,
        step=step,
        word=planner.exact("word", word, doc="The offset after each step, in cycles per sample."),
    )
