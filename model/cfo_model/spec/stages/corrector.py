"""The plan of the corrector, which derotates the stream by each burst's offset."""

from dataclasses import dataclass, replace

from cfo_model.spec.blocks.dc_canceller import DcCancellerPlan, plan_dc_canceller
from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.nco import NcoPlan, plan_nco
from cfo_model.spec.chain import Samples
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.memories import BANKED_READ_CLOCKS
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.marks import MarksPlan
from cfo_model.spec.tables import CorrectorKeys

CATCH_UP = 4
"""Its multipliers are shared only while it still runs this many times faster than the samples."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectorPlan:
    """An oscillator and a mixer, with an optional DC canceller before them."""

    dc_canceller: DcCancellerPlan | None
    nco: NcoPlan
    mixer: MixerPlan
    padding: int
    """Zeros below the mixer's output, where that is narrower than the port."""
    marks: MarksPlan
    lanes: int = 1
    """Samples per clock."""

    @property
    def fetch_latency(self) -> int:
        """With several lanes: clocks from the buffer's read strobe to the mixer."""
        return BANKED_READ_CLOCKS + 1 + (self.dc_canceller.latency if self.dc_canceller else 0)

    @property
    def latency(self) -> int:
        """Clocks from the release of a sample to its place on the output."""
        mixing = self.nco.latency if self.lanes == 1 else max(self.nco.latency, self.fetch_latency)
        return mixing + self.mixer.latency + 4


def plan_corrector(
    keys: CorrectorKeys, planner: Planner, source: Samples, word: Format, marks: MarksPlan
) -> CorrectorPlan:
    """The corrected samples have the format of the input, so they saturate."""
    sample, lanes = source.format, source.lanes
    canceller = (
        plan_dc_canceller(planner, sample, source.antennas, lanes) if keys.remove_dc else None
    )
    nco = plan_nco(planner, word, lanes)
    mixer = plan_mixer(
        planner,
        canceller.output.format if canceller else sample,
        nco.phase.format,
        table_bits=keys.table_bits,
        output=sample,
        lanes=source.antennas,
        clocks=max(source.interval // CATCH_UP, 1),
    )
    if lanes > 1:  # So many multipliers lie far apart.
        mixer = replace(mixer, product=replace(mixer.product, registers=2))
    output = mixer.output
    padding = sample.fraction - output.format.fraction
    if padding < 0 or output.format.width + padding > sample.width:
        raise InputError(f"node {output.path} must fit the output, which is {sample}")
    return CorrectorPlan(
        dc_canceller=canceller, nco=nco, mixer=mixer, padding=padding, marks=marks, lanes=lanes
    )
