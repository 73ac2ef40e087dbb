"""The results that the model gives for a stimulus, and which of them have no defined answer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any, Literal

import numpy as np

from cfo_cosim.mapped.map import Map
from cfo_model.chains.block import Block, whole_frames
from cfo_model.core import Core
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ, Flags, Ints, Reals
from cfo_model.output import PAST_THE_END, Burst
from cfo_model.reference import estimate_floats
from cfo_model.reference.block import FORMULAS
from cfo_model.spec.chains.block import BlockPlan
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.formats import Format
from cfo_model.trace import Trace
from cfo_tools.mapped.cases import BUILT_IN, FLUSH, NO_BURST
from cfo_vectors import Stimulus
from cfo_vectors.chains.block import columns_of

_NOISE_FRAMES = 16


@dataclass(frozen=True)
class Quantity:
    """One field of the model. A frequency is in cycles per sample, and an angle in turns."""

    kind: Literal["frequency", "angle", "share", "position", "number"]
    signed: bool = True
    fraction_bits: int = 0
    """Those of a `number` in integer arithmetic that drops no bits."""
    modulus: float | None = None
    format: Format | None = None
    """The model's, to which a `number` saturates."""


@dataclass(frozen=True, kw_only=True)
class Expected:
    """One entry for each result, in order."""

    values: dict[str, Reals]
    cases: np.ndarray
    reasons: np.ndarray
    """Why the answer is not defined, so that the RTL may give any or none; else empty."""
    samples: Ints
    """The last sample that the result depends on."""
    amplitudes: Reals
    """The greatest magnitude in its frame, in input LSBs."""
    overflows: Flags
    ties: dict[int, Flags] = field(default_factory=dict)
    """For an `argmax` frame with several greatest values, where they lie."""

    @property
    def count(self) -> int:
        """The results of the stimulus itself, without those of the zeros after it."""
        return int(np.sum(self.cases != FLUSH))


def quantities(design: Design) -> dict[str, Quantity]:
    """The fields that a map may name."""
    if design.chain == "burst":
        plan = design.estimator_plan
        return {
            "cfo": Quantity("frequency", modulus=2 * plan.cfo_range / plan.fft_size),
            "start": Quantity("position"),
            "quality": Quantity("share", signed=False, format=QUALITY),
        }
    if design.chain != "block":
        raise InputError(f"a map serves burst estimators and blocks; {design.name} is neither")
    found: dict[str, Quantity] = {}
    squares = design.kind == "correlator" or getattr(design.estimator, "input", "") == "complex"
    for word in BlockPlan.of(design).datapath.outputs:
        fraction = design.sample.fraction * (1 + squares) * (word.name != "index")
        quantity = Quantity("number", word.format.signed, fraction, format=word.format)
        if word.name == "angle":
            quantity = Quantity("angle", modulus=1.0, format=word.format)
        if word.name != "overflow":
            found |= dict.fromkeys("iq" if word.complex else [word.name], quantity)
    return found | {"last": Quantity("number", signed=False)} if design.kind == "fft" else found


def expect(design: Design, chunks: Iterable[Stimulus], map_: Map) -> Expected:
    """The model's results for a stimulus, which may hold several streams."""
    is_float = map_.reference == "float"
    if design.chain == "burst":
        expected = _bursts(design, chunks, is_float)
    else:
        expected = _block(design, Stimulus.join(list(chunks)), is_float)
    reasons = expected.reasons
    reasons[(reasons == "") & (expected.amplitudes < map_.input.min_amplitude)] = (
        "weaker than input.min_amplitude"
    )
    reasons[expected.cases == FLUSH] = FLUSH
    return expected


def _bursts(design: Design, chunks: Iterable[Stimulus], is_float: bool) -> Expected:
    plan, rows = BurstPlan.of(design), []
    estimator, cases, sample = plan.estimator, [(0, "all")], design.sample
    first = next(chunks := iter(chunks))
    for burst, origin in _outcomes(design, chain([first], chunks), cases):
        if burst.reason == PAST_THE_END or (burst.reason and plan.detector):
            continue
        cfo = burst.cfo
        if is_float:
            coarse = None if burst.coarse is None else np.array([burst.coarse])
            cfo = estimate_floats(design, burst.frame.to_complex(sample)[None], coarse).cfo[0]
        middle = origin + burst.first + estimator.frame.length // 2
        last = origin + burst.first + estimator.frame.length - 1
        peak = np.sqrt(burst.frame.power().max())
        rows.append((cfo, burst.start, burst.quality, middle, last, peak, burst.reason or ""))
    columns = [*zip(*rows, strict=True)] or [()] * 7
    cfos, starts, qualities, middles, lasts, peaks = (np.array(c, float) for c in columns[:6])
    names = _names(cases, middles)
    reasons = np.array([why and f"the model rejects it: {why}" for why in columns[6]], object)
    if first.source != BUILT_IN and not plan.detector:
        reasons[qualities <= _noise_quality(design)] = "a quality as low as that of noise"
    elif first.source == BUILT_IN and plan.detector:
        distances = abs(starts[:, None] - np.flatnonzero(first.start)).min(axis=1)
        reasons[distances > estimator.frame.extent / 2] = "a false alarm of the model's detector"
    reasons[np.isin(names, NO_BURST) | (peaks == 0)] = "no burst"
    return Expected(
        values={
            "cfo": cfos / estimator.fft_size,
            "start": starts,
            "quality": qualities * QUALITY.lsb,
        },
        cases=names,
        reasons=reasons,
        samples=lasts.astype(int),
        amplitudes=peaks,
        overflows=np.zeros(len(rows), bool),
    )


def _outcomes(
    design: Design, chunks: Iterable[Stimulus], cases: list[tuple[int, str]]
) -> Iterator[tuple[Burst, int]]:
    """Each candidate, with the first sample of its stream. Adds the chunks' cases to `cases`."""
    core, taken, origin = Core(design, correct=False), 0, 0
    for chunk in chunks:
        cases += [(taken + first, name) for first, name in chunk.cases]
        for first, end in pairwise(sorted({0, *(np.flatnonzero(chunk.last) + 1), len(chunk)})):
            part = chunk[first:end]
            outputs = [core.push(part.samples, part.start, part.hold)]
            outputs += [core.finish()] if part.last[-1] else []
            found = [burst for each in outputs for burst in (*each.bursts, *each.rejected)]
            yield from ((burst, origin) for burst in sorted(found, key=lambda b: b.first))
            taken += len(part)
            origin = taken if part.last[-1] else origin


def _noise_quality(design: Design) -> float:
    """The raw quality up to which a frame counts as noise. A burst at 0 dB SNR has about half."""
    shape = _NOISE_FRAMES, design.estimator_plan.frame.length, design.signal.antennas
    parts = np.random.default_rng(0).normal(0, 0.1, (2, *shape))
    frames = IQ.quantize(parts[0] + 1j * parts[1], design.sample)
    return min(1.5 * estimate_frames(design, frames, Trace()).quality.max(), QUALITY.max / 2)


def _block(design: Design, stimulus: Stimulus, is_float: bool) -> Expected:
    plan, inputs = BlockPlan.of(design).datapath, columns_of(design, stimulus)
    outputs = Block(design, Trace()).push(inputs)
    frames, _ = whole_frames(inputs | {"place": np.arange(1, len(stimulus) + 1)}, plan)
    given = {word.name: _real(frames[word.name], word.format) for word in plan.inputs}
    found = {word.name: _real(outputs[word.name], word.format) for word in plan.outputs}
    if is_float:
        found |= FORMULAS[design.kind](given, design.estimator)
    values = {"last": outputs["last"].astype(float)}
    for word in plan.outputs:
        column = found[word.name].ravel()
        values |= {"i": column.real, "q": column.imag} if word.complex else {word.name: column}
    x = given["sample"]
    peaks = abs(x).max(axis=1).repeat(plan.frame_outputs) / design.sample.lsb
    lasts = frames["place"].max(axis=1).repeat(plan.frame_outputs) - 1
    reasons, ties = np.full(len(lasts), "", object), {}
    if design.kind == "cordic":
        reasons[peaks == 0] = "zero has no angle"
    if design.kind == "argmax":
        metric = x.real**2 + x.imag**2 if plan.inputs[0].complex else x
        greatest = metric == metric.max(axis=1, keepdims=True)
        ties = {int(n): greatest[n] for n in np.flatnonzero(greatest.sum(axis=1) > 1)}
    return Expected(
        values=values,
        cases=_names([(0, "all"), *stimulus.cases], lasts),
        reasons=reasons,
        samples=lasts,
        amplitudes=peaks,
        overflows=outputs["overflow"].reshape(len(x), -1).any(axis=1).repeat(plan.frame_outputs),
        ties=ties,
    )


def _real(column: Any, format: Format) -> np.ndarray:
    return column.to_complex(format) if isinstance(column, IQ) else column * format.lsb


def _names(cases: list[tuple[int, str]], samples: np.ndarray) -> np.ndarray:
    firsts, names = zip(*cases, strict=True)
    return np.array(names, object)[np.searchsorted(firsts, samples.clip(0), "right") - 1]
