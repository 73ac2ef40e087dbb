"""The signals on which `ranges` and the overflow analysis watch a continuous core's nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfo_model.core import run
from cfo_model.iq import IQ, Complexes
from cfo_model.reference.continuous import FloatCore
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.trace import Trace
from cfo_tools.continuous.trials import Scenario, judge
from cfo_tools.studies.differences import margin_of, matched
from cfo_tools.studies.ranges import Subject
from cfo_tools.studies.trials import Conditions

_PERIODS = 12, 40
_CLOCK_PPM = 20.0
_SAMPLES = 1 << 18
"""By default the signal has about so many samples, within `_PERIODS`."""


@dataclass(frozen=True)
class _Continuous(Subject):
    noun: str = "result"

    def exact(self, design: Design, samples: Complexes) -> Sequence[Any]:
        return FloatCore(design).push(samples)

    def loss(self, design: Design, these: Sequence[Any], those: Sequence[Any]) -> dict[str, Any]:
        """Over the periods in which both are right."""
        pairs = [
            [judge(design, [result], self.truth, settling=0) for result in pair]
            for pair in matched(design, these, those)
        ]
        squares = [[x["squares"] for x in pair] for pair in pairs if all(x["count"] for x in pair)]
        ours, theirs = np.reshape(squares, (-1, 2)).T
        if not (ours.any() and theirs.any()):
            return {"loss_db": None, "loss_db_ci": None}
        ratio, margin = float(ours.sum() / theirs.sum()), margin_of(ours, theirs, correlated=True)
        loss = 10 * math.log10(ratio)
        if margin is None:
            return {"loss_db": loss, "loss_db_ci": None}
        margin *= 10 / math.log(10) / ratio
        return {"loss_db": loss, "loss_db_ci": [loss - margin, loss + margin]}


def subject(
    design: Design,
    recorded: Subject | None,
    snr_db: float = 10.0,
    level: float = -15.0,
    conditions: Conditions | None = None,
    periods: int | None = None,
) -> tuple[Subject, dict[str, Any]]:
    """A recording's samples or else one simulated signal, and what the report says of it."""
    if recorded:
        return _Continuous(recorded.samples, None, recorded.level), {}
    plan = ContinuousPlan.of(design)
    if periods is not None and periods > 1000:
        raise InputError(f"a range report has at most 1000 periods, not {periods}")
    periods = periods or int(np.clip(_SAMPLES // plan.period, *_PERIODS))
    seconds = periods * plan.period / design.signal.sample_rate
    conditions = conditions or Conditions()
    if conditions.front_end.clock_ppm is None:
        conditions = replace(conditions, front_end=conditions.front_end.with_clock(_CLOCK_PPM))
    scenario = Scenario.of(design, conditions, seconds)
    truth = scenario.draw(0, snr_db, level)
    settings = scenario.settings() | {"snr_db": [snr_db], "level_dbfs": [level], "trials": 1}
    return _Continuous(truth.samples, None, level, truth), {"experiment": settings}


def worst_cases(design: Design, rng: np.random.Generator, trace: Trace) -> None:
    """Signals that use only the corners of the input's range: two that lock, and several tones."""
    plan = ContinuousPlan.of(design)
    baseband, center = plan.synchronizer, design.estimator.center / design.signal.sample_rate
    seconds, ppm = (
        10 * plan.period / design.signal.sample_rate,
        baseband.clock_ppm(baseband.max_drift),
    )

    def cornered(values: Complexes) -> None:
        run(design, IQ.quantize(np.ravel(values) * 1e9, design.sample), trace=trace)

    for sign in (1, -1):
        link: dict[str, Any] = {
            "cfo": sign * baseband.cfo_range,
            "clock_ppm": sign * ppm,
            "snr_db": 40,
        }
        cornered(make_signal(design, rng, seconds, **link).samples)
    time = np.arange(plan.period + 16 * plan.fft_size)
    steps = np.where(time // (8 * plan.fft_size) % 2, 1 + 1j, -1 - 1j)
    cycles = center + np.array([0, 1, -7.5, baseband.cfo_range]) / plan.fft_size
    cornered(np.concatenate([steps, *np.exp(2j * np.pi * (np.outer(cycles, time) + 1 / 16))]))
    if decimator := plan.down_converter.decimator:
        signs = np.resize(np.where(decimator.taps.re < 0, -1, 1), 4096) * (1 + 1j)
        cornered(signs * np.exp(2j * np.pi * center * np.arange(len(signs))))
