"""The search for the strongest two neighbouring bins, and the place between them."""

import numpy as np

from cfo_model.blocks.argmax import argmax
from cfo_model.blocks.ratio import ratio
from cfo_model.blocks.requantize import wrap
from cfo_model.blocks.root import root
from cfo_model.blocks.surface import surface
from cfo_model.iq import IQ, Ints
from cfo_model.spec.blocks.neighbours import NeighboursPlan
from cfo_model.trace import Trace


def neighbours(samples: IQ, plan: NeighboursPlan, trace: Trace) -> tuple[Ints, Ints, Ints | None]:
    """For windows of shape (count, N): the offset as `plan.word`, the best sum, and the energy."""
    power, energy = surface(samples, plan.surface, trace)
    low, high = plan.limits
    rising = power[:, 0, plan.surface.fft.order[np.arange(low, high + 2) % plan.surface.fft.size]]
    best = argmax(trace.cast(plan.pair, rising[:, :-1] + rising[:, 1:]), plan.argmax, trace)

    each = np.arange(len(rising))
    lower = root(rising[each, best.index], plan.lower, trace)
    upper = root(rising[each, best.index + 1], plan.upper, trace)
    fraction = ratio(upper, lower + upper, plan.fraction, trace)
    word = ((low + best.index) << plan.fraction_bits) + fraction
    return wrap(word, plan.word), best.best, energy
