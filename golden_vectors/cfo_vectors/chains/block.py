"""Stimuli for a stand-alone block, and its model behind the ports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cfo_model.chains.block import Block, Columns
from cfo_model.iq import IQ
from cfo_model.spec.chains.block import BlockPlan
from cfo_model.spec.design import Design
from cfo_model.trace import Trace
from cfo_vectors.block_cases import KIND_CASES, Maker, margin_cases
from cfo_vectors.chains import Cases
from cfo_vectors.stimulus import CHUNK, Stimulus
from cfo_vectors.words import buses, pack

_RUN = 1024
"""Random traffic changes its level after so many samples."""


class Predictor:
    """A stimulus in, in chunks of any size; words out."""

    def __init__(self, design: Design, trace: Trace | None = None) -> None:
        self._design, self._block = design, Block(design, trace or Trace())

    def push(self, stimulus: Stimulus) -> dict[str, list[int]]:
        fields: Columns = {}
        for name, column in self._block.push(columns_of(self._design, stimulus)).items():
            fields |= {"i": column.re, "q": column.im} if isinstance(column, IQ) else {name: column}
        results = pack(buses(self._design)["results"], fields)
        return {"input": stimulus.words(self._design), "results": results}


def columns_of(design: Design, stimulus: Stimulus) -> Columns:
    """The words that the block reads. One with a real input reads I alone."""
    plan, samples = BlockPlan.of(design).datapath, stimulus.samples[:, 0]
    others = {
        word.name: stimulus.sidebands[word.name].astype(np.int64)
        for word in plan.inputs[1:] + plan.carried
    }
    return {"sample": samples if plan.inputs[0].complex else samples.re} | others


def hard_cases(design: Design, seed: int, margins: bool) -> Stimulus:
    plan = BlockPlan.of(design).datapath
    maker = Maker(plan, seed)
    cases = [*KIND_CASES[design.kind](maker, plan)]
    cases += margin_cases(maker, design.plan.timing.fill) if margins else []
    return Stimulus.join(
        [_stimulus(design, case, "hard cases", seed).named(name) for name, case in cases]
    )


def traffic(design: Design, count: int, seed: int = 0) -> Iterator[Stimulus]:
    """Uniform noise whose level steps over the whole range, with random sidebands."""
    maker = Maker(BlockPlan.of(design).datapath, seed)
    for first in range(0, count, CHUNK):
        index = np.arange(first, min(first + CHUNK, count))
        start = maker.rng.random(len(index)) < 1 / _RUN
        case = maker.case(maker.levels(len(index), _RUN), last=index == count - 1, start=start)
        yield _stimulus(design, case, "traffic", seed)


def reset_point(design: Design, rng: np.random.Generator, words: dict[str, list[int]]) -> int:
    """Inside a frame, with the pipeline full and a first frame on its way out."""
    frame = BlockPlan.of(design).datapath.frame
    return min(2 * max(frame, 32) + int(rng.integers(1, max(frame, 32))), len(words["input"]))


def _stimulus(design: Design, columns: Columns, source: str, seed: int) -> Stimulus:
    sample, get = columns["sample"], columns.get
    sample = sample if isinstance(sample, IQ) else IQ(sample, np.zeros_like(sample))
    stimulus = Stimulus.of(
        design, sample, get("start"), last=get("last"), user=get("user"), step=get("step")
    )
    return replace(stimulus, source=source, seed=seed)


CASES = Cases(hard_cases=hard_cases, traffic=traffic, reset_point=reset_point, predictor=Predictor)
