"""How `sweep` measures a continuous design."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from cfo_model.signals.link import amplitudes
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

    def settings(self) -> dict[str, Any]:
        """For a report."""
        snrs = ", ".join(f"{snr:g}" for snr in self.snrs)
        method = (
            f"{self.trials} trials of {self.scenario.seconds:.3g} s at {snrs} dB per subcarrier; "
            "the residual is the rms tracking error, or the last error of a trial that "
            "never settles"
        )
        points = {"snr_db": list(self.snrs), "level_dbfs": list(self.levels), "trials": self.trials}
        return self.scenario.settings() | points | {"merit": _MERIT | {"method": method}}


def measure(task: tuple[Experiment, Design]) -> list[dict[str, Any]]:
    """The figures at each SNR and level."""
    (experiment, design), points = task, []
    for snr, level in product(experiment.snrs, experiment.levels):
        trials = [
            run_trial((experiment.scenario, design, ["fixed"], trial, snr, level))["fixed"]
            for trial in range(experiment.trials)
        ]
        squares = [t["squares"] / t["count"] if t["count"] else t["residual"] ** 2 for t in trials]
        residual = float(np.sqrt(np.mean(squares))) * design.subcarrier_spacing
        points.append(summarize(design, trials) | {"residual_hz": residual})
    return points


def worst(points: list[dict[str, Any]]) -> dict[str, Any]:
    """Of each figure, over the SNRs and levels."""
    times = [point["lock_ms"] for point in points]
    return {
        "residual_hz": max(point["residual_hz"] for point in points),
        "locked": min(point["locked"] for point in points),
        "wrong": max(point["wrong"] for point in points),
        "lock_ms": None if None in times else max(times),
    }
