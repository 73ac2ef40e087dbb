"""A stand-alone block against floating point: its figure of merit, and its error bounds."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cfo_model.chains.block import Block, Columns, whole_frames
from cfo_model.iq import IQ
from cfo_model.reference.block import FORMULAS, Values
from cfo_model.signals import white_noise
from cfo_model.spec.chains.block import BlockPlan, DatapathPlan, Merit, Word
from cfo_model.spec.design import Design
from cfo_model.trace import Trace

_CEILING_DB = 300.0


@dataclass(frozen=True)
class Figure:
    """How a figure of merit is named and measured."""

    key: str
    label: str
    unit: str
    method: str
    lower_is_better: bool = False


FIGURES: dict[Merit, Figure] = {
    "sqnr": Figure(
        "sqnr_db", "SQNR", "dB", "white Gaussian noise, against float on the unquantised input"
    ),
    "angle": Figure(
        "angle_error_deg",
        "peak angle error",
        "degrees",
        "points on a circle, against float on the unquantised input",
        lower_is_better=True,
    ),
    "sfdr": Figure(
        "sfdr_db", "SFDR", "dB", "a constant input, at the worst step of each period up to 2^16"
    ),
}


@dataclass(frozen=True)
class Measurement:
    """The signals with which a figure of merit is measured. `levels` are in dBFS."""

    figure: Figure
    levels: tuple[float, ...] = (-15.0,)
    samples: int = 1 << 16
    seed: int = 1

    @classmethod
    def of(cls, design: Design) -> "Measurement":
        """The default for a block."""
        return cls(FIGURES[BlockPlan.of(design).datapath.merit])

    def settings(self) -> dict[str, Any]:
        """For a report."""
        signals = {"level_dbfs": list(self.levels), "samples": self.samples, "seed": self.seed}
        return {"merit": asdict(self.figure)} | signals


def measure(task: tuple[Measurement, Design]) -> dict[str, float]:
    """The figure of merit by its key, at the worst of the levels. It is a task for `Workers`."""
    how, design = task
    plan, figures = BlockPlan.of(design).datapath, []
    method = {"sqnr": _sqnr, "angle": _angle_error, "sfdr": _sfdr}[plan.merit]
    for level in how.levels:
        figures.append(method(design, plan, np.random.default_rng(how.seed), level, how.samples))
    return {how.figure.key: max(figures) if how.figure.lower_is_better else min(figures)}


def beyond_bounds(design: Design, inputs: Columns) -> Iterator[str]:
    """A line for each output that is further from the float formula than the plan allows."""
    plan = BlockPlan.of(design).datapath
    frames, outputs = whole_frames(inputs, plan)[0], Block(design, Trace()).push(inputs)
    values = {word.name: _values(word, frames[word.name]) for word in plan.inputs}
    errors = _errors(design, plan, values, outputs)[1]
    flagged = np.cumsum(outputs["overflow"].reshape(-1, plan.frame_outputs).any(axis=1))
    is_clean = flagged == np.pad(flagged, (plan.memory + 1, 0))[: len(flagged)]
    for word in plan.outputs:
        if word.name in errors:
            error = errors[word.name] * is_clean.repeat(plan.frame_outputs) / word.format.lsb
            bound = plan.error_bounds[word.name] / word.format.lsb
            # The formula's own rounding matters where an output has nearly 53 bits.
            if (worst := error.max(initial=0)) > bound + 2.0 ** (word.format.width - 44):
                yield (
                    f"the model's {word.name} {error.argmax()} is {worst:.4g} LSB from the float "
                    f"formula, and the bound is {bound:.4g}"
                )


def _sqnr(
    design: Design, plan: DatapathPlan, rng: np.random.Generator, level: float, count: int
) -> float:
    noise = white_noise(rng, -(-count // plan.frame) * plan.frame, level).ravel()
    samples = noise if plan.inputs[0].complex else math.sqrt(2) * noise.real
    exact, error = _against_float(design, plan, samples)
    return _decibels(float(np.linalg.norm(exact)), float(np.linalg.norm(error)))


def _angle_error(
    design: Design, plan: DatapathPlan, rng: np.random.Generator, level: float, count: int
) -> float:
    circle = 10 ** (level / 20) * np.exp(2j * np.pi * rng.random(count))
    return 360 * float(_against_float(design, plan, circle)[1].max())


def _sfdr(
    design: Design, plan: DatapathPlan, rng: np.random.Generator, level: float, count: int
) -> float:
    """Spurs depend on the period of the phase. One whole period needs no window."""
    width, figures = plan.inputs[-1].format.width, []
    for bits in range(3, min(width, 16) + 1):
        cycles = int(rng.integers(1 << bits - 2)) * 2 + 1
        constant = np.full(1 << bits, 10 ** (level / 20), complex)
        mixed = _run(design, plan, constant, step=cycles << width - bits)[plan.outputs[0].name]
        spectrum = abs(np.fft.ifft(mixed.re + 1j * mixed.im))
        figures.append(_decibels(spectrum[cycles], np.delete(spectrum, cycles).max()))
    return min(figures)


def _run(design: Design, plan: DatapathPlan, samples: np.ndarray, **words: int) -> Columns:
    raw = IQ.quantize(samples, design.sample)
    others = {
        word.name: np.full(len(raw), words.get(word.name, 0))
        for word in plan.inputs[1:] + plan.carried
    }
    return Block(design, Trace()).push(
        {"sample": raw if plan.inputs[0].complex else raw.re} | others
    )


def _against_float(design: Design, plan: DatapathPlan, samples: np.ndarray) -> list[np.ndarray]:
    """The first output in float, and the model's distance from it."""
    values = {"sample": samples.reshape(-1, plan.frame)}
    both = _errors(design, plan, values, _run(design, plan, samples))
    return [each[plan.outputs[0].name] for each in both]


def _errors(
    design: Design, plan: DatapathPlan, inputs: Values, outputs: Columns
) -> tuple[Values, Values]:
    exact, errors = FORMULAS[design.kind](inputs, design.estimator), {}
    for word in plan.outputs:
        if word.name in exact:
            error = _values(word, outputs[word.name]) - exact[word.name].ravel()
            errors[word.name] = abs((error + 0.5) % 1 - 0.5 if plan.merit == "angle" else error)
    return exact, errors


def _values(word: Word, raw: IQ | np.ndarray) -> np.ndarray:
    return raw.to_complex(word.format) if isinstance(raw, IQ) else raw * word.format.lsb


def _decibels(signal: float, noise: float) -> float:
    floor = 10 ** (-_CEILING_DB / 20)
    return 20 * math.log10(max(signal / max(noise, floor * signal, floor**2), floor))
