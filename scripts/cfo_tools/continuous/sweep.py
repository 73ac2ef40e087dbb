"""How `sweep` measures a continuous design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from cfo_model.signals.link import amplitudes, offset_ends
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools.continuous.trials import Scenario, run_trial, summarize
from cfo_tools.studies.trials import Conditions

_TRIALS = 10
_MERIT = {
    "key": "residual_hz",
    "label": "residual offset",
    "unit": "Hz",
    "lower_is_better": True,
    "others": {"locked": "locked", "wrong": "wrong", "lock_ms": "median ms"},
}


@dataclass(frozen=True)
class Experiment:
    """`trials` signals at each SNR and level."""

    scenario: Scenario
    snrs: tuple[float, ...]
    levels: tuple[float, ...]
    trials: int

    @classmethod
    def of(
        cls,
        design: Design,
        snr_db: float | Sequence[float],
        level: float | Sequence[float],
        conditions: Conditions | None,
        trials: int | None,
    ) -> "Experiment":
        snrs, levels = (tuple(dict.fromkeys(map(float, np.ravel(x)))) for x in (snr_db, level))
        if not (snrs and levels) or (trials is not None and trials < 1):
            raise InputError("a study needs an SNR, a level and a trial")
        for each in levels:
            amplitudes(snrs, each)
        return cls(Scenario.of(design, conditions or Conditions()), snrs, levels, trials or _TRIALS)

    @property
    def offsets(self) -> list[float | str | None]:
        """Of a range: all of it, and each end alone, where a lock is hardest."""
        cfo = self.scenario.conditions.cfo
        return [cfo, *((isinstance(cfo, str) and offset_ends(cfo)) or ())]

    def settings(self) -> dict[str, Any]:
        """For a report."""
        snrs = ", ".join(f"{snr:g}" for snr in self.snrs)
        method = (
            f"{self.trials} trials of {self.scenario.seconds:.3g} s at {snrs} dB per subcarrier; "
            "the residual is the rms tracking error, or the last error of a trial that "
            "never settles"
        )
        if ends := self.offsets[1:]:
            method += f"; the worst of the offsets {ends[0]:g}, {ends[1]:g} and those between"
        points = {"snr_db": list(self.snrs), "level_dbfs": list(self.levels), "trials": self.trials}
        return self.scenario.settings() | points | {"merit": _MERIT | {"method": method}}


def measure(task: tuple[Experiment, Design]) -> list[dict[str, Any]]:
    """The figures at each SNR, level and offset."""
    from scipy.special import stdtrit

    (experiment, design), points, count = task, [], task[0].trials
    for snr, level, cfo in product(experiment.snrs, experiment.levels, experiment.offsets):
        conditions = replace(experiment.scenario.conditions, cfo=cfo)
        scenario = replace(experiment.scenario, conditions=conditions)
        trials = [
            run_trial((scenario, design, ["fixed"], trial, snr, level))["fixed"]
            for trial in range(count)
        ]
        squares = [t["squares"] / t["count"] if t["count"] else t["residual"] ** 2 for t in trials]
        mean, ends = float(np.mean(squares)), None
        if count > 1:
            margin = stdtrit(count - 1, 0.975) * np.std(squares, ddof=1) / np.sqrt(count)
            ends = np.sqrt([max(mean - margin, 0), mean + margin]) * design.subcarrier_spacing
        residual = {
            "residual_hz": mean**0.5 * design.subcarrier_spacing,
            "residual_hz_ci": None if ends is None else ends.tolist(),
        }
        points.append(summarize(design, trials) | residual)
    return points


def worst(points: list[dict[str, Any]]) -> dict[str, Any]:
    """Of each figure, over the points."""
    times, ends = ([point[key] for point in points] for key in ("lock_ms", "residual_hz_ci"))
    return {
        "residual_hz": max(point["residual_hz"] for point in points),
        "residual_hz_ci": None if None in ends else np.max(ends, axis=0).tolist(),
        "locked": min(point["locked"] for point in points),
        "wrong": max(point["wrong"] for point in points),
        "lock_ms": None if None in times else max(times),
    }
