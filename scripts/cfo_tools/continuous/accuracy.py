"""Short simulations of a continuous design, for its datasheet and for `estimate`'s warnings."""

from dataclasses import replace
from typing import Any

import numpy as np

from cfo_model.core import Core
from cfo_model.iq import IQ
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import counted
from cfo_tools.chains import Accuracy
from cfo_tools.checks.continuous import at_baseband
from cfo_tools.continuous.trials import SETTLING, Scenario, run_trial, summarize
from cfo_tools.reports.provenance import significant
from cfo_tools.studies.differences import margin_of
from cfo_tools.studies.stated import describe_signals, stated_conditions
from cfo_tools.studies.trials import Conditions

_SAMPLES = 1 << 20
"""Each SNR gets about so many, within these limits."""
_PERIODS = 14, 20
_TRIALS = 3, 10
_LONG_PERIOD = 1 << 15
"""A design with a longer period is measured at one SNR, and at its lowest rate."""


def table(design: Design, level: float) -> Accuracy:
    """The figures of `curve` for fixed point, at the design's own SNRs if it states any."""
    scenario = _scenario(design, stated_conditions(design))
    period, rows = ContinuousPlan.of(scenario.design).period, []
    samples = scenario.seconds * scenario.design.signal.sample_rate
    count = int(np.clip(_SAMPLES // samples, *_TRIALS))
    snrs = [10.0] if period > _LONG_PERIOD else [0.0, 10.0, 20.0]
    if design.conditions and (stated := design.conditions.snr_db):
        snrs = sorted({min(stated), max(stated)})
    for snr in snrs:
        runs = [
            run_trial((scenario, scenario.design, ["fixed"], n, snr, level)) for n in range(count)
        ]
        rows.append([f"{snr:g}", *_cells(design, [run["fixed"] for run in runs])])
    header = ["SNR (dB)", "locked", "wrong locks", "median time to lock (ms)", "rms error (Hz)"]
    method = (
        f"{counted(count, 'trial')} of {1e3 * scenario.seconds:.4g} ms from reset at each SNR per "
        f"subcarrier, at {level:g} dBFS{' and the lowest rate' * (scenario.design is not design)}: "
        f"{describe_signals(design)}, uniform offsets across the range, seed 1. The rms error "
        f"omits a lock's first {SETTLING} results, and may fall further. Intervals are 95%; "
        "ofdm-cfo curve gives narrower ones, and float beside them."
    )
    return Accuracy(method, header, rows)


def qualities(design: Design, snr_db: float, level: float, conditions: Conditions) -> list[int]:
    """The raw quality of each result on one signal."""
    scenario = _scenario(design, conditions)
    samples = IQ.quantize(scenario.draw(0, snr_db, level).samples, design.sample)
    return [result.quality for result in Core(scenario.design, correct=False).push(samples).bursts]


def quick_design(design: Design) -> Design:
    """The design, or if its period is very long at the input rate, the same at the lowest rate."""
    plan = ContinuousPlan.of(design)
    return at_baseband(design) if plan.factor > 1 and plan.period > _LONG_PERIOD else design


def _scenario(design: Design, conditions: Conditions) -> Scenario:
    design = quick_design(design)
    period = ContinuousPlan.of(design).period
    periods = int(np.clip(_SAMPLES // _TRIALS[0] // period, *_PERIODS))
    conditions = replace(conditions, fading="unit")
    return Scenario.of(design, conditions, periods * period / design.signal.sample_rate)


def _cells(design: Design, trials: list[dict[str, Any]]) -> list[str]:
    point = summarize(design, trials)
    terms = ([trial[key] for trial in trials if trial["count"]] for key in ("squares", "count"))
    margin = margin_of(*terms, correlated=False)
    return [
        f"{round(point['locked'] * len(trials))} of {len(trials)}",
        f"{round(point['wrong'] * len(trials))}",
        significant(point["lock_ms"], None),
        significant(point["rms_hz"], margin and point["rms_hz"] * margin / point["mse"] / 2),
    ]
