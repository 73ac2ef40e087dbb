"""Monte Carlo trials of a continuous design: each is a new signal, from reset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from cfo_model.core import Core
from cfo_model.iq import IQ
from cfo_model.output import Track
from cfo_model.reference.continuous import FloatCore, FloatTrack
from cfo_model.signals.continuous import Reception, make_signal
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools.studies.trials import Conditions

Side = Literal["fixed", "float"]
Result = Track | FloatTrack

SETTLING = 8
"""A lock's tracking error leaves out this many of its first results."""

_PROBE = 4096
_PERIODS = 24, 100
_SAMPLES = 1 << 21
"""By default a trial has about so many baseband samples, within `_PERIODS`."""


@dataclass(frozen=True)
class Scenario:
    """What the signals of a study go through. `drift` is in Hz per second."""

    design: Design
    conditions: Conditions
    seconds: float
    drift: float = 0.0

    @classmethod
    def of(
        cls, design: Design, conditions: Conditions, seconds: float | None = None, **link: float
    ) -> "Scenario":
        """Refuses now what a worker would refuse later."""
        plan, rate = ContinuousPlan.of(design), design.signal.sample_rate
        if conditions.timing_offset is not None or conditions.fading != "unit":
            raise InputError(f"--timing-offset and --fading do not apply to {plan.noun}")
        if seconds is None:
            periods = np.clip(_SAMPLES // plan.synchronizer.period, *_PERIODS)
            seconds = int(min(periods * plan.period, 8 * _SAMPLES)) / rate
        cfo = "uniform" if conditions.cfo is None else conditions.cfo
        scenario = cls(design, replace(conditions.checked(design), cfo=cfo), seconds, **link)
        if seconds * rate < 2 * plan.period:
            raise InputError(f"a trial needs two periods, which is {2 * plan.period / rate:g} s")
        replace(scenario, seconds=min(seconds, _PROBE / rate)).draw(0, 0.0, -15.0)
        return scenario

    def draw(self, trial: int, snr_db: float, level: float) -> Reception:
        """A trial has the same cell, offset, timing and noise at every SNR and level."""
        conditions = self.conditions
        assert conditions.cfo is not None
        rng = np.random.Generator(np.random.SFC64([conditions.seed, trial]))
        plan = ContinuousPlan.of(self.design)
        return make_signal(
            self.design,
            rng,
            self.seconds,
            first=rng.uniform(0, plan.period * plan.synchronizer.frame_periods),
            cfo=conditions.cfo,
            channel=conditions.channel,
            snr_db=snr_db,
            level=level,
            drift=self.drift,
            front_end=conditions.front_end,
        )

    def settings(self) -> dict[str, Any]:
        """For a report."""
        own = {"seconds": self.seconds, "drift": self.drift}
        clock = {"clock_ppm": self.conditions.front_end.clock_ppm or 0.0}
        return self.conditions.settings() | own | clock


def results_of(design: Design, samples: np.ndarray, side: Side) -> Iterator[Result]:
    """Float gets the samples before the converter."""
    if side == "float":
        yield from FloatCore(design).push(samples)
    else:
        yield from Core(design, correct=False).push(IQ.quantize(samples, design.sample)).bursts


def judge(
    design: Design,
    results: Sequence[Result],
    truth: Reception,
    spread: int = 0,
    settling: int = SETTLING,
) -> dict[str, Any]:
    """One trial, in JSON's types. Times are in seconds, offsets in subcarriers.

    A result is right if it has the cell, the offset to half a subcarrier, and the timing to a
    quarter of a symbol beyond the channel's `spread`.
    """
    plan, sync = ContinuousPlan.of(design), truth.sync
    time, wrong, losses, errors, timings, age, residual = (
        None,
        False,
        -1,
        [],
        [],
        0,
        sync[-1]["cfo"],
    )
    for result in results:
        sent = sync[np.abs(sync["start"] - result.start).argmin()]
        error, late = result.cfo - sent["cfo"], result.start - sent["start"]
        is_right = abs(error) < 0.5 and abs(late - spread / 2) <= spread / 2 + plan.fft_size / 4
        if plan.synchronizer.cells:
            is_right &= (result.cell_id, result.duplex) == (sent["cell_id"], sent["duplex"])
        age, losses, residual = (0 if result.acquired else age + 1), losses + result.acquired, error
        wrong |= result.acquired and not is_right
        if is_right and time is None:
            time = result.decided / design.signal.sample_rate
        if is_right and age >= settling:
            errors.append(error)
            timings.append(late)
    is_locked = bool(results) and len(truth.samples) - results[-1].decided <= 2 * plan.period
    return {
        "time": time,
        "wrong": bool(wrong),
        "lost": bool(results) and (losses > 0 or not is_locked),
        "count": len(errors),
        "squares": float(np.sum(np.square(errors))),
        "timing_squares": float(np.sum(np.square(timings))),
        "residual": float(residual),
    }


def run_trial(task: tuple[Scenario, Design, Sequence[Side], int, float, float]) -> dict[str, Any]:
    """A task for `Workers`. The numbers are the trial's, the SNR and the level."""
    scenario, design, sides, trial, snr_db, level = task
    truth = scenario.draw(trial, snr_db, level)
    found = {side: list(results_of(design, truth.samples, side)) for side in sides}
    return {
        side: judge(design, found[side], truth, scenario.conditions.loaded_channel.spread)
        for side in sides
    }


def summarize(design: Design, trials: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Shares with their 95% Wilson intervals; times by which half and 95% of all trials lock."""
    from scipy.stats import binomtest

    events = {
        "locked": sum(trial["time"] is not None for trial in trials),
        "wrong": sum(trial["wrong"] for trial in trials),
        "lost": sum(trial["lost"] for trial in trials),
    }
    figures: dict[str, Any] = {}
    for name, count in events.items():
        low, high = binomtest(count, len(trials)).proportion_ci(method="wilson")
        figures |= {
            name: count / len(trials),
            f"{name}_low": float(low),
            f"{name}_high": float(high),
        }
    times = [np.inf if trial["time"] is None else 1e3 * trial["time"] for trial in trials]
    for name, share in {"lock_ms": 0.5, "lock_95_ms": 0.95}.items():
        time = float(np.quantile(times, share, method="inverted_cdf"))
        figures[name] = time if np.isfinite(time) else None
    count, squares, timing = (
        sum(t[k] for t in trials) for k in ("count", "squares", "timing_squares")
    )
    return figures | {
        "mse": squares / count if count else None,
        "rms_hz": (squares / count) ** 0.5 * design.subcarrier_spacing if count else None,
        "timing_rms": (timing / count) ** 0.5 if count else None,
    }
