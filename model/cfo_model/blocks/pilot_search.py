"""The search for the shift of two combs of pilots."""

import numpy as np

from cfo_model.blocks.argmax import argmax
from cfo_model.iq import IQ, Flags, Ints
from cfo_model.spec.blocks.fft import bit_reversed
from cfo_model.spec.blocks.pilot_search import Combs, PilotSearchPlan
from cfo_model.trace import Trace


def pilot_search(bins: IQ, plan: PilotSearchPlan, trace: Trace) -> tuple[Ints, Flags]:
    """The shift of each row of bit-reversed bins, and whether the upper neighbours are stronger.

    That flag is clear on a tie, and where the plan has no `sides`.
    """
    combs, order = plan.combs, bit_reversed(plan.combs.size)
    arriving = trace.cast(plan.power, bins.power())
    power, rows = arriving[:, order], np.arange(len(bins))
    if plan.peak:
        strongest = order[argmax(arriving, plan.peak, trace).index]
        candidates, weak = strongest[:, None] - np.array(combs.pilots), np.zeros(1, np.int64)
    else:
        candidates = np.tile(plan.shifts, (len(bins), 1))
        sums = power.reshape(len(bins), combs.size // combs.spacing, combs.spacing).sum(axis=1)
        weak = np.take_along_axis(sums, candidates % combs.spacing, axis=1)
    scores = trace.cast(plan.score, _on_pilots(power, candidates, combs) + weak)
    winner = candidates[rows, argmax(scores, plan.best, trace).index]
    shift = trace.cast(plan.shift, winner % combs.size)
    if not plan.sides:
        return shift, np.zeros(len(bins), bool)
    below, above = trace.cast(plan.sides, _on_pilots(power, shift[:, None] + [-1, 1], combs)).T
    return shift, above > below


def _on_pilots(power: Ints, shifts: Ints, combs: Combs) -> Ints:
    terms = (np.take_along_axis(power, (shifts + at) % combs.size, axis=1) for at in combs.pilots)
    return sum(terms, np.zeros_like(shifts))
