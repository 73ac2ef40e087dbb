"""The plan of the down-converter: DC block, shift by `center`, decimator."""

from dataclasses import dataclass

from cfo_model.spec.blocks.dc_block import DcBlockPlan, plan_dc_block
from cfo_model.spec.blocks.decimator import DecimatorPlan, plan_decimator
from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.stages.synchronizer import SynchronizerPlan

MAX_FACTOR = 64
CENTER_PHASE = Format.angle(32)


@dataclass(frozen=True, eq=False, kw_only=True)
class DownConverterPlan:
    """Input samples in; the synchroniser's out. Output m lies at input sample m·`factor`."""

    source: Format
    widening: int
    """Zeros below a narrow input, so that the DC block resolves less than its LSB."""
    dc_block: DcBlockPlan
    center_word: int
    """The shift per sample, in `CENTER_PHASE`. The phase is zero at the first sample."""
    mixer: MixerPlan | None
    decimator: DecimatorPlan | None
    output: Node
    padding: int
    """Zeros below `output`, where a design narrows it."""

    @property
    def factor(self) -> int:
        return self.decimator.factor if self.decimator else 1

    @property
    def look_ahead(self) -> int:
        """Output m is complete once sample (m + `look_ahead`)·factor - 1 has arrived."""
        return self.decimator.look_ahead if self.decimator else 1


def plan_down_converter(
    planner: Planner, source: Format, rate: float, center: float, baseband: SynchronizerPlan
) -> DownConverterPlan:
    """`rate` and `center` are in Hz. The DC block's notch is under a tenth of a subcarrier wide."""
    factor = _factor(rate, baseband.sample_rate)
    if abs(center) > rate / 2:
        raise InputError(
            f"center must be within ±{rate / 2:g} Hz at this sample_rate, not {center:g}"
        )
    if factor > 1 and baseband.cfo_range > baseband.fft_size / 4:
        raise InputError(
            f"search can be at most {baseband.fft_size // 4} behind the decimator, which would cut "
            "off a signal that is further out; move center instead"
        )
    widening = max(baseband.sample.fraction - source.fraction, 0)
    wide = source.with_width(source.width + widening)
    dc_block = plan_dc_block(planner, wide, (baseband.fft_size * factor - 1).bit_length() + 1)
    last, mixer, decimator = dc_block.output, None, None
    if center_word := round(center / rate / CENTER_PHASE.lsb) % (1 << CENTER_PHASE.width):
        mixer = plan_mixer(planner, last.format, CENTER_PHASE)
        last = mixer.output
    # One bit of headroom, so that a clipped input does not saturate again once it is filtered.
    word = Format(baseband.sample.width, baseband.sample.fraction - 1)
    if factor > 1:
        decimator = plan_decimator(planner, last, factor, baseband.passband, word)
        output = decimator.output
    else:
        output = planner.word(
            "baseband",
            last.format,
            word,
            bounds=last.span,
            complex=True,
            doc="The samples that the synchroniser takes.",
        )
    spare = word.fraction - output.format.fraction
    if spare < 0 or output.format.width + spare > word.width:
        raise InputError(f"node {output.path} must fit {word}")
    return DownConverterPlan(
        source=source,
        widening=widening,
        dc_block=dc_block,
        center_word=center_word,
        mixer=mixer,
        decimator=decimator,
        output=output,
        padding=spare,
    )


def _factor(rate: float, lowest: float) -> int:
    factor = round(rate / lowest)
    if not (1 <= factor <= MAX_FACTOR and abs(factor * lowest / rate - 1) < 1e-7):
        nearest = min(max(factor, 1), MAX_FACTOR) * lowest
        raise InputError(
            f"sample_rate must be 1 to {MAX_FACTOR} times {lowest / 1e6:.9g} MS/s, such as "
            f"{nearest / 1e6:.9g}e6, not {rate / 1e6:.9g}e6; --resample converts a recording"
        )
    return factor
