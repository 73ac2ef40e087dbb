"""Pairs of bursts, an LSB or so apart, that the core must answer differently.

A fault that moves a sum deep in the core by one bit moves the edge between the two answers, and
then both bursts of a pair get the same one.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from cfo_model.core import run
from cfo_model.iq import IQ, Complexes
from cfo_model.output import Burst
from cfo_model.spec.design import Design
from cfo_vectors.maker import ended
from cfo_vectors.stimulus import Stimulus

Morph = Callable[[float], Complexes]
"""A burst, more and more disturbed as its argument goes from 0 to 1."""

Distance = Callable[[Burst, Burst], float]

_HALVINGS = 20


class _Probe(NamedTuple):
    at: float
    samples: IQ
    bursts: list[Burst]


def in_decision(one: Burst, other: Burst) -> float:
    return abs(one.start - other.start) + abs(one.cfo - other.cfo)


def in_quality(one: Burst, other: Burst) -> float:
    return abs(one.quality - other.quality)


def edge(
    design: Design, like: Stimulus, morph: Morph, distance: Distance = in_decision
) -> list[Stimulus]:
    """The bursts on both sides of a jump in the model's answer, found by bisection.

    Each has the markers of `like` and ends with `tlast`. The pair must follow a `tlast` too.
    """

    def probe(at: float) -> _Probe:
        samples = IQ.quantize(morph(at), design.sample)
        return _Probe(at, samples, run(design, samples, like.start, correct=False).bursts)

    def apart(one: _Probe, other: _Probe) -> float:
        if len(one.bursts) != len(other.bursts):
            return inf
        return sum(map(distance, one.bursts, other.bursts))

    low, high = probe(0), probe(1)
    for _ in range(_HALVINGS):
        steps = np.abs(low.samples.re - high.samples.re) + np.abs(low.samples.im - high.samples.im)
        if steps.sum() <= 1:
            break
        middle = probe((low.at + high.at) / 2)
        if apart(low, middle) >= apart(middle, high):
            high = middle
        else:
            low = middle
    return [ended(replace(like, samples=side.samples)) for side in (low, high)]
