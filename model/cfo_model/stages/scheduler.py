"""The scheduler: from the synchroniser's time and rate to the input's."""

from dataclasses import dataclass

import numpy as np

from cfo_model.spec.stages.scheduler import START_FRACTION, SchedulerPlan
from cfo_model.spec.stages.synchronizer import TIME_FRACTION, Update
from cfo_model.trace import Trace


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What the corrector does from the start of `block` on."""

    block: int
    locked: bool
    cfo_word: int
    first_mark: int
    """The block of the next sync symbol's window, with `TIME_FRACTION` bits of fraction."""
    stretch: int
    """By how much a symbol is longer than nominal, with the same fraction."""
    layout: int


def schedule(update: Update, plan: SchedulerPlan, trace: Trace) -> Setting:
    """Extrapolate an update's timing to the first sync symbol that the corrector can still mark."""
    block, word = update.index + plan.delay, np.array([update.cfo_word * plan.reciprocal])
    wait = plan.lead - _age(update) + plan.periods * update.drift
    return Setting(
        block=block,
        locked=update.locked,
        cfo_word=int(trace.cast(plan.cfo_word, word)[0]),
        first_mark=(block << TIME_FRACTION) + wait,
        stretch=plan.to_stretch.of(update.drift),
        layout=update.layout,
    )


def input_start(update: Update, plan: SchedulerPlan) -> int:
    """The input sample nearest to an update's start."""
    age = (_age(update) >> TIME_FRACTION - START_FRACTION) * plan.factor
    return update.index * plan.factor - ((age >> START_FRACTION - 1) + 1 >> 1)


def _age(update: Update) -> int:
    return (update.index << TIME_FRACTION) - update.start
