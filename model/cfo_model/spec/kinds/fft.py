"""The stand-alone FFT."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from cfo_model.spec.blocks.fft import BUTTERFLY_CLOCKS, SIZES, FftPlan, plan_fft
from cfo_model.spec.chains.block import BlockKind, DatapathPlan, Word, flag
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.timing.block import DatapathTiming

if TYPE_CHECKING:
    from cfo_model.spec.design import Design


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of the kind `fft`."""

    size: int = key(64, "Points of the transform.", low=SIZES[0], high=SIZES[-1], power_of_two=True)
    inverse: bool = key(False, "The inverse transform, without the factor 1/size.")
    order: Literal["natural", "bit-reversed"] = key(
        "natural", "The order of the output. Natural order takes a RAM and the time of one frame."
    )
    fft_width: int | None = key(
        None,
        "Bits that enter each twiddle product; by default 17, 18 from 2048 points, 19 at 8192.",
        low=4,
        high=30,
    )
    twiddle_width: int = key(14, "Bits of a twiddle factor.", low=3, high=26)
    output_width: int | None = key(
        None, "Bits of the output; by default all of the last stage's.", low=4, high=32
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(DatapathPlan):
    fft: FftPlan
    inverse: bool
    natural: bool


def plan(design: "Design", planner: Planner) -> Plan:
    keys: Keys = design.estimator
    clocks = design.hardware.clocks_per_sample
    fft = plan_fft(
        planner,
        design.sample,
        keys.size,
        # The rounding noise grows by one bit for every factor of four in size.
        width=keys.fft_width or 12 + max(keys.size.bit_length() // 2, 5),
        twiddle_width=keys.twiddle_width,
        output_width=keys.output_width,
        word_interval=4 if clocks >= 4 else min(clocks, 2),
    )
    exponent = f"{'+' if keys.inverse else '-'}j2πnk/{keys.size}"
    return Plan(
        title=f"a {keys.size}-point {'inverse ' * keys.inverse}FFT",
        function=f"X[k] = Σ x[n]·exp({exponent}), unscaled, in {keys.order} order.",
        inputs=(Word("sample", design.sample, "x[n]", complex=True),),
        outputs=(
            Word.of("bin", fft.output, "X[k]"),
            flag("overflow", "On a frame's last bin: a node overflowed in this frame."),
            Word("index", Format.holding(0, keys.size - 1), "k, the bin's number.", sideband=True),
        ),
        frame=keys.size,
        frame_outputs=keys.size,
        merit="sqnr",
        error_bounds={"bin": fft.error_bound},
        fft=fft,
        inverse=keys.inverse,
        natural=keys.order == "natural",
    )


def timing(plan: Plan) -> DatapathTiming:
    fft = plan.fft
    delays = [delay + BUTTERFLY_CLOCKS for stage in fft.stages for delay in stage.delays]
    products = [stage.rotation.multiply.latency + 2 for stage in fft.stages if stage.rotation]
    return DatapathTiming(
        interval=fft.word_interval,
        samples=sum(delays) + (fft.size - 1) * plan.natural,
        clocks=len(fft.stages) + sum(products) + 3 * plan.natural,
    )


KIND = BlockKind(Keys, plan, timing, has_frames=True)
