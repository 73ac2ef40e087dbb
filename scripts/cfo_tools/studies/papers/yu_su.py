"""Yu and Su, "Pilot-Assisted Maximum-Likelihood Frequency-Offset Estimation": figures 2 to 8.

As in the paper, an estimate that wraps round the range counts with its whole error.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cfo_model.designs import load_design
from cfo_model.estimate import wrapped
from cfo_model.reference.lag_candidates import candidates
from cfo_model.reference.lag_datapath import bound, correlations, likelihood, slope_roots
from cfo_model.signals import make_frames
from cfo_model.spec.design import Design
from cfo_model.spec.lag_datapath import LagPlan
from cfo_tools.reports.figures import MARKERS, new_figure
from cfo_tools.studies.papers import Lab, Result
from cfo_tools.studies.trials import Conditions, draw_trials

PRESETS = ("yu-su-a", "yu-su-a-prime", "yu-su-b", "mtb", "patel-song", "generalized-moose")
SNRS = range(0, 31, 5)
STATIC = Conditions(channel="yusu10")
MOVING = Conditions(channel="yusu10", fading="rayleigh", doppler=463.0)

_BATCH = 2000


def spectrum(lab: Lab) -> Result:
    """The likelihood at 1.2 subcarriers, with the roots of its slope and B's candidates."""
    design = load_design("yu-su-a", {"source": "wifi"})
    figure, records = new_figure(11, 4.5), []
    figure.suptitle("Yu and Su, figure 2: the likelihood and its roots; K = 8, offset 1.2")
    offsets = np.linspace(-2, 2, 401)
    for axes, snr_db in zip(figure.subplots(1, 2, sharey=True), (np.inf, 0), strict=True):
        y = make_frames(design, 1, 1, snr_db, cfo=1.2, channel="yusu10").samples
        r, energy = correlations(y, LagPlan.of(design)), np.vdot(y, y).real
        roots = slope_roots(r)
        thetas = {
            "likelihood": offsets * np.pi / 2,
            "A: roots on the unit circle": np.angle(roots[np.abs(np.abs(roots) - 1) < 1e-6]),
            "B: candidates": np.angle(np.exp(1j * candidates(r)[0])),
        }
        for (name, theta), style in zip(thetas.items(), ("-", "o", "x"), strict=True):
            values = (energy + 2 * likelihood(r, theta[None])[0]) / (8 * energy)
            axes.plot(theta * 2 / np.pi, values, style, label=name, mfc="none", ms=8)
            records += [
                {"snr_db": snr_db, "series": name, "cfo": cfo, "likelihood": value}
                for cfo, value in zip(theta * 2 / np.pi, values, strict=True)
            ]
        axes.set(title=f"SNR {snr_db} dB" if snr_db == 0 else "No noise")
        axes.set(xlabel="Offset (subcarriers)", ylabel="Share of the frame's energy")
        axes.legend()
    return Result(figure, records)


def comparison(number: int, blocks: int, cfo: float, conditions: Conditions, lab: Lab) -> Result:
    """The mean and the MSE of each estimator on `blocks` of 802.11a's short symbols."""
    common = {"source": "wifi", "period": 16, "blocks": blocks}
    designs = [load_design(name, common) for name in PRESETS]
    moose = load_design("moose", common | {"period": 8 * blocks, "blocks": 2})
    designs += [moose] * (cfo < moose.estimator_plan.cfo_range)

    figure, records = new_figure(12, 5), []
    channel = f"Doppler {conditions.doppler:g} Hz" if conditions.doppler else "static"
    figure.suptitle(
        f"Yu and Su, figure {number}: K = {blocks}, offset {cfo}, ten paths, {channel}. "
        "Lines are float, marks fixed point."
    )
    panels = dict(zip(("mean", "mse"), figure.subplots(1, 2), strict=True))
    for place, design in enumerate(designs):
        points = list(_points(design, replace(conditions, cfo=cfo), lab.trials(4000)))
        records += points
        for measure, axes in panels.items():
            floats, fixed = (
                [p[f"{side}_{measure}"] for p in points] for side in ("float", "fixed")
            )
            axes.plot(SNRS, floats, color=f"C{place}")
            axes.plot(SNRS, fixed, MARKERS[place], color=f"C{place}", mfc="none", label=design.name)
    bounds = [point["bound"] for point in records[: len(SNRS)]]
    panels["mse"].semilogy(SNRS, bounds, "k:", label="Cramér-Rao bound")
    panels["mse"].set(xlabel="SNR per sample (dB)", ylabel="MSE (subcarriers²)")
    panels["mean"].set(xlabel="SNR per sample (dB)", ylabel="Mean estimate (subcarriers)")
    panels["mse"].legend()
    return Result(figure, records)


def _points(design: Design, conditions: Conditions, count: int) -> Iterator[dict[str, Any]]:
    plan: LagPlan[Any] = LagPlan.of(design)
    cfo = float(conditions.cfo or 0)
    batches = [
        draw_trials(design, min(_BATCH, count - first), 0, conditions=conditions, batch=first)
        for first in range(0, count, _BATCH)
    ]
    for snr_db in SNRS:
        point = {"design": design.name, "snr_db": snr_db, "bound": bound(plan, 10 ** (snr_db / 10))}
        trials = (batch.at(snr_db, batch.level) for batch in batches)
        errors = np.hstack([[each.reference.error, each.fixed(design).error] for each in trials])
        estimates = wrapped(cfo + errors, plan.cfo_range)
        for side, values in zip(("float", "fixed"), estimates, strict=True):
            point |= {f"{side}_mean": values.mean(), f"{side}_mse": np.mean((values - cfo) ** 2)}
        yield point


EXPERIMENTS = {
    "yu-su-2": spectrum,
    "yu-su-3": partial(comparison, 3, 8, 0.48, STATIC),
    "yu-su-4": partial(comparison, 4, 8, 1.8, STATIC),
    "yu-su-5": partial(comparison, 5, 4, 0.94, STATIC),
    "yu-su-6": partial(comparison, 6, 4, 1.6, STATIC),
    "yu-su-7": partial(comparison, 7, 8, 1.8, MOVING),
    "yu-su-8": partial(comparison, 8, 4, 1.6, MOVING),
}
