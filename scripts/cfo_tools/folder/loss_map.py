"""A datasheet's section on the design's `[conditions]`, with a map of the loss."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from cfo_model.spec.conditions import ConditionsKeys
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, counted
from cfo_model.spec.units import hertz
from cfo_tools.reports.provenance import with_interval
from cfo_tools.studies.loss import loss_at, trial_samples
from cfo_tools.studies.stated import DEFAULT_LEVEL, describe_signals, span, stated_conditions

_SAMPLES = 6 << 20
"""The points within the conditions share about so many samples."""
_TRIALS = 16, 4000
_FEWER = 8
"""A point outside them has this many times fewer trials, as its loss is seldom small."""
_PLACES = (0.0, 0.27, 0.505, 0.79, 1.0)
"""Across the offsets. Even steps could all fall alike on a quantiser's grid."""
_HIGHER_SNR_DB, _LOWER_LEVEL_DB = 10.0, 20.0
_USUAL_BUDGET_DB = 0.1
_PARTS = {"missed_db": "missed bursts", "failure_db": "failures", "corrected_db": "corrector"}


@dataclass(frozen=True)
class Cell:
    """`cause` names the greatest part of the loss, unless that is the MSE."""

    text: str
    verdict: Literal["within", "unsure", "beyond"]
    cause: str


@dataclass(frozen=True)
class Row:
    snr_db: float
    level_dbfs: float
    is_inside: bool
    cells: list[Cell]


@dataclass(frozen=True)
class LossMap:
    """A column for each of the `offsets`, in subcarriers."""

    method: str
    budget_db: float
    offsets: list[float]
    rows: list[Row]


def stated_facts(design: Design) -> dict[str, str]:
    """Each of the design's conditions in words, by its heading."""
    if not (stated := design.conditions):
        return {}
    link = [
        stated.channel,
        stated.fading == "rayleigh" and "Rayleigh fading",
        stated.doppler and f"Doppler {stated.doppler:g} Hz",
    ]
    loss = with_interval(stated.loss_db, stated.loss_db_ci)
    if loss and stated.loss_db is not None:
        loss += " dB at the worst point"
        loss += f", on {counted(stated.trials, 'trial')} at each" if stated.trials else ""
        loss += "; this is over the budget" * (stated.loss_db > (stated.max_loss_db or np.inf))
    facts = {
        "SNR": stated.snr_db and f"{span(stated.snr_db)} dB",
        "Level": stated.level_dbfs and f"{span(stated.level_dbfs)} dBFS",
        "Offset": _offset_words(design, stated) if design.chain != "block" else None,
        "Channel": ", ".join(part for part in link if isinstance(part, str)),
        "Impairments": stated.impairments and stated.impairments.describe(),
        "Recordings": stated.recordings and ", ".join(stated.recordings),
        "Device": stated.device,
        "Loss budget": stated.max_loss_db and f"{stated.max_loss_db:g} dB",
        "Measured loss": "None for this design, which was changed afterwards"
        if stated.changed
        else loss,
        "Command": stated.command,
        "Seed": None if stated.seed is None else str(stated.seed),
        "Version": stated.tool_version and f"ofdm-cfo {stated.tool_version}",
    }
    return {name: text for name, text in facts.items() if isinstance(text, str) and text}


def loss_map(design: Design) -> LossMap | None:
    """Of a burst design that states conditions: at their corners, and a step beyond."""
    if not (stated := design.conditions) or design.chain != "burst":
        return None
    snrs, levels = (
        _ends(each) for each in (stated.snr_db or (10,), stated.level_dbfs or (DEFAULT_LEVEL,))
    )
    offsets, budget = _offsets(design, stated), stated.max_loss_db or _USUAL_BUDGET_DB
    each = _SAMPLES / (len(snrs) * len(levels) * len(offsets) * trial_samples(design))
    trials = int(np.clip(float(f"{each:.1g}"), *_TRIALS))
    fewer, rows = max(trials // _FEWER, _TRIALS[0]), []
    points = [*product(snrs, [levels[0] - _LOWER_LEVEL_DB, *levels])]
    points += product([snrs[-1] + _HIGHER_SNR_DB], levels)
    try:
        conditions = stated_conditions(design)
        for snr, level in points:
            is_inside = snr in snrs and level in levels
            count = trials if is_inside else fewer
            losses = (loss_at(design, snr, level, cfo, conditions, count) for cfo in offsets)
            rows.append(Row(snr, level, is_inside, [_cell(loss, budget) for loss in losses]))
    except InputError as error:
        return LossMap(f"The loss was not mapped: {error}.", budget, [], [])
    method = (
        f"The loss against float in dB, measured anew on this design: {counted(trials, 'trial')} "
        f"at each point, and {fewer:,} outside the conditions; {describe_signals(design)}, seed 1. "
        "It is the greatest of the losses in MSE, failures, missed bursts and corrected samples. "
        "It ripples with the offset, so it may be higher between these points."
    )
    return LossMap(method, budget, offsets, rows)


def _offset_words(design: Design, stated: ConditionsKeys) -> str:
    if not stated.cfo:
        return "The whole range"
    ends = dict.fromkeys(hertz(float(f"{x * design.subcarrier_spacing:.4g}")) for x in stated.cfo)
    return f"{span(stated.cfo, '+.4g')} subcarriers, or {' to '.join(ends)}"


def _ends(values: tuple[float, ...]) -> list[float]:
    return sorted({min(values), max(values)})


def _offsets(design: Design, stated: ConditionsKeys) -> list[float]:
    """At the very ends of an estimator's range, float fails too."""
    plan = design.estimator_plan
    low, high = np.clip(
        stated.cfo or (-np.inf, np.inf), -0.95 * plan.cfo_range, 0.95 * plan.cfo_range
    )
    offsets = low + (high - low) * np.array(_PLACES)
    if plan.resolution and not plan.floors:
        return sorted({float(x) + 0.0 for x in np.trunc(offsets)})
    return sorted({float(f"{x:.3g}") for x in offsets})


def _cell(loss: dict[str, Any], budget: float) -> Cell:
    value, interval = loss["loss_db"], loss["loss_db_ci"]
    low, high = interval or (-np.inf, np.inf)
    verdict: Any = "within" if high <= budget else "beyond" if low > budget else "unsure"
    cause = next((words for part, words in _PARTS.items() if loss[part] == value), "")
    text = with_interval(value, interval, 2 if value < 10 else 1)
    return Cell(text or "–", verdict, cause if value > budget else "")
