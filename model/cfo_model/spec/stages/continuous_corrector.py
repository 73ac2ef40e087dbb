"""The plan of the continuous corrector: an NCO that keeps its phase, a mixer, and symbol marks."""

from dataclasses import dataclass

from cfo_model.spec.blocks.dc_canceller import DcCancellerPlan, plan_dc_canceller
from cfo_model.spec.blocks.mixer import MixerPlan, plan_mixer
from cfo_model.spec.blocks.nco import NcoPlan, plan_nco
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.stages.scheduler import SchedulerPlan
from cfo_model.spec.stages.synchronizer import SynchronizerPlan
from cfo_model.spec.tables import CorrectorKeys


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousCorrectorPlan:
    """Mark k of a period lies `layouts[layout][k]` blocks and k stretches after its first."""

    scheduler: SchedulerPlan
    dc_canceller: DcCancellerPlan | None
    nco: NcoPlan
    mixer: MixerPlan
    padding: int
    """Zeros below the mixer's output, where that is narrower than the port."""
    layouts: tuple[tuple[int, ...], ...]


def plan_continuous_corrector(
    planner: Planner,
    source: Format,
    keys: CorrectorKeys,
    baseband: SynchronizerPlan,
    scheduler: SchedulerPlan,
) -> ContinuousCorrectorPlan:
    """The corrected samples have the format of the input, so they saturate."""
    nco = plan_nco(planner, scheduler.cfo_word.format)
    canceller = plan_dc_canceller(planner, source) if keys.remove_dc else None
    sample = canceller.output.format if canceller else source
    mixer = plan_mixer(planner, sample, nco.phase.format, table_bits=keys.table_bits, output=source)
    output = mixer.output
    padding = source.fraction - output.format.fraction
    if padding < 0 or output.format.width + padding > source.width:
        raise InputError(f"node {output.path} must fit the output, which is {source}")
    layouts = tuple(layout.symbols for layout in baseband.layouts)
    assert all(symbols[0] == 0 for symbols in layouts), "a layout begins with the sync symbol"
    return ContinuousCorrectorPlan(
        scheduler=scheduler,
        dc_canceller=canceller,
        nco=nco,
        mixer=mixer,
        padding=padding,
        layouts=layouts,
    )
