"""The plan of the scheduler, which makes a result and a setting of the corrector from an update.

The corrector acts on blocks: the input samples of one baseband sample. A setting takes effect
`delay` blocks after its update's index, so no sample waits and no bit depends on a latency.
"""

from dataclasses import dataclass

import numpy as np

from cfo_model.spec.blocks.constant import Gain
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner
from cfo_model.spec.stages.down_converter import DownConverterPlan
from cfo_model.spec.stages.synchronizer import TIME_FRACTION, SynchronizerPlan

SLACK = 32
"""Baseband samples that may be on their way to the synchroniser."""
CLOCK_FRACTION = 4
"""Bits after the point in a result's clock error, which is in ppm."""
START_FRACTION = 6
"""Bits of an update's timing fraction that reach a result's `start`."""
MAX_WORD_WIDTH = 32


@dataclass(frozen=True, eq=False, kw_only=True)
class SchedulerPlan:
    """Each locked update schedules the marks of one period: that which begins `periods` later.

    An update's age must be within a fifth of a period of the synchroniser's `max_age`.
    """

    factor: int
    credit: int
    """How many blocks can enter before the synchroniser takes a sample."""
    delay: int
    periods: int
    lead: int
    """Less an update's age, plus `periods` drifts: the time from its effect to its first mark."""
    reciprocal: int
    """The factor from an update's word to the source of `cfo_word`."""
    cfo_word: Node
    to_ppm: Gain
    """From a drift to a clock error."""
    to_stretch: Gain
    """From a drift to the share of it that falls on one symbol."""
    wait: Format
    """The blocks from a setting's effect to its first mark, with `TIME_FRACTION` bits more."""
    stretch: Format


def plan_scheduler(
    planner: Planner, baseband: SynchronizerPlan, down_converter: DownConverterPlan
) -> SchedulerPlan:
    """`cfo_word` is in cycles per input sample."""
    factor, period = down_converter.factor, baseband.period
    credit, drift = down_converter.look_ahead - 1 + SLACK, baseband.max_drift
    late = baseband.max_age + credit + baseband.back_off + 2
    periods = -(-(late << TIME_FRACTION) // ((period << TIME_FRACTION) - drift))
    # A first mark must come before the next setting, also for an update that is younger than the
    # bound. So a setting that would wait for most of a period takes effect later.
    delay = credit + max(periods * period - late - 3 * period // 4, 0)
    if period <= delay:
        raise InputError(f"a period must have more than {2 * credit} samples, not {period}")
    lead = (periods * period - baseband.back_off - delay << TIME_FRACTION) + (
        1 << TIME_FRACTION - 1
    )

    reciprocal, word = Gain.near(1 / factor, 20), baseband.cfo_word
    width = min(word.fraction + (factor - 1).bit_length(), MAX_WORD_WIDTH)
    cfo_word = planner.angle(
        "cfo_word",
        Format.angle(word.fraction + reciprocal.shift),
        Format.angle(width),
        doc="The offset, in cycles per input sample.",
    )
    if cfo_word.format.width > MAX_WORD_WIDTH:
        raise InputError(f"node cfo_word can have at most {MAX_WORD_WIDTH} bits, as its field has")

    gaps = np.concatenate([np.diff(layout.symbols) for layout in baseband.layouts])
    to_stretch = Gain.near(float(gaps.mean()) / period if len(gaps) else 1.0, 8)
    most = to_stretch.of(drift) + 1
    return SchedulerPlan(
        factor=factor,
        credit=credit,
        delay=delay,
        periods=periods,
        lead=lead,
        reciprocal=reciprocal.factor,
        cfo_word=cfo_word,
        to_ppm=Gain.near(1e6 * 2 ** (CLOCK_FRACTION - TIME_FRACTION) / period, 10),
        to_stretch=to_stretch,
        wait=Format.holding(0, lead + periods * drift, TIME_FRACTION),
        stretch=Format.holding(-most, most, TIME_FRACTION),
    )
