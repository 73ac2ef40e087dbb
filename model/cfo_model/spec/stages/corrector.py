"""The plan of the corrector, which derotates the stream by each burst's offset."""

from dataclasses import dataclass

from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.nco import NcoPlan, plan_nco
from cfo_model.spec.chain import Samples
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import HardwarePlan
from cfo_model.spec.nodes import Planner
from cfo_model.spec.tables import CorrectorKeys

CATCH_UP = 4
"""Its multipliers are shared only while it still runs this many times faster than the samples."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectorPlan:
    """An oscillator and a mixer."""

    nco: NcoPlan
    mixer: MixerPlan
    padding: int
    """Zeros below the mixer's output, where that is narrower than the port."""
    window: int
    """The window mark comes this many samples after a burst's start."""

    @property
    def latency(self) -> int:
        """Clocks from the release of a sample to its place on the output."""
        return self.nco.latency + self.mixer.latency + 4


def plan_corrector(
    keys: CorrectorKeys, planner: Planner, source: Samples, estimator: HardwarePlan
) -> CorrectorPlan:
    """The corrected samples have the format of the input, so they saturate."""
    sample, window = source.format, estimator.burst.window
    if keys.back_off > window:
        raise InputError(
            f"corrector.back_off can be at most {window}, which is the burst's start, "
            f"not {keys.back_off}"
        )
    nco = plan_nco(planner, estimator.cfo_word.format)
    mixer = plan_mixer(
        planner,
        sample,
        nco.phase.format,
        table_bits=keys.table_bits,
        output=sample,
        lanes=source.antennas,
        clocks=max(source.interval // CATCH_UP, 1),
    )
    output = mixer.output
    padding = sample.fraction - output.format.fraction
    if padding < 0 or output.format.width + padding > sample.width:
        raise InputError(f"node {output.path} must fit the output, which is {sample}")
    return CorrectorPlan(nco=nco, mixer=mixer, padding=padding, window=window - keys.back_off)
