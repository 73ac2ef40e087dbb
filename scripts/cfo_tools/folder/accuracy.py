"""A datasheet's table of accuracy: a short, seeded measurement of the bit-accurate model.

The number of trials follows from the design's sizes and never from a clock, so that the same
design gives the same figures.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cfo_model.spec.conditions import ConditionsKeys
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, counted
from cfo_tools.chains import Accuracy, tools_of
from cfo_tools.reports.provenance import significant, with_interval
from cfo_tools.studies.curve import curve
from cfo_tools.studies.loss import trial_samples
from cfo_tools.studies.stated import DEFAULT_LEVEL, describe_signals, stated_conditions

_SNRS = (-5.0, 0.0, 5.0, 10.0, 20.0, 30.0)
_SAMPLES = 1 << 17
"""Each SNR of a burst design gets about so many."""
_TRIALS = 16, 1000


def accuracy(design: Design) -> Accuracy:
    """At the middle of the design's levels, if it states any."""
    levels = (design.conditions or ConditionsKeys()).level_dbfs or (DEFAULT_LEVEL,)
    try:
        return (tools_of(design).accuracy or _burst)(design, (min(levels) + max(levels)) / 2)
    except InputError as error:
        return Accuracy(f"Not measured: {error}.")


def _burst(design: Design, level: float) -> Accuracy:
    trials = int(np.clip(float(f"{_SAMPLES / trial_samples(design):.1g}"), *_TRIALS))
    report = curve(design, _SNRS, level=level, trials=trials, **vars(stated_conditions(design)))
    spacing, is_whole = design.subcarrier_spacing, bool(design.estimator_plan.resolution)
    columns: dict[str, list[str]] = {}
    for point in report["points"]:
        fixed, exact = point["fixed"], point["float"]
        cells = {"SNR (dB)": f"{point['snr_db']:g}"}
        if not is_whole:
            loss = point["loss_db"] if point["loss_db_ci"] else None
            cells |= {
                "rms error (Hz)": _rms(fixed, spacing),
                "in float (Hz)": _rms(exact, spacing),
                "loss (dB)": with_interval(loss, point["loss_db_ci"]) or "–",
            }
        cells |= {"failures": _failures(fixed), "in float": _failures(exact)}
        for name, cell in cells.items():
            columns.setdefault(name, []).append(cell)
    failure = "misread" if is_whole else "wrong by half a subcarrier, and is left out of the rms"
    method = (
        f"{counted(trials, 'burst')} at each SNR per sample, at {level:g} dBFS: "
        f"{describe_signals(design)}, {report['designs'][0]['cfo']} offsets across the range, "
        f"seed 1. A failure is a burst that is missed or {failure}. Float reads the unquantised "
        "input. Intervals are 95%; ofdm-cfo curve gives narrower ones."
    )
    return Accuracy(method, list(columns), list(zip(*columns.values(), strict=True)))


def _rms(figures: Mapping[str, Any], spacing: float) -> str:
    if not figures["mse_ci"]:
        return "–"
    low, high = (math.sqrt(end) * spacing for end in figures["mse_ci"])
    return significant(math.sqrt(figures["mse"]) * spacing, (high - low) / 2)


def _failures(figures: Mapping[str, Any]) -> str:
    low, high = figures["failure_ci"]
    if not figures["failure"]:
        return f"0 (below {high:.1%})"
    return f"{figures['failure']:.1%} ({low:.1%} to {high:.1%})"
