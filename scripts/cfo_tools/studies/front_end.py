"""A front end in the word-length studies, and what its impairments cost by themselves.

Those studies compare fixed point with float on the same impaired samples. Where an impairment
sets an error floor, that loss is small and says nothing of the floor, so they report both.
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cfo_model.signals.front_end import checked
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_tools.studies.curve import curve
from cfo_tools.studies.trials import Conditions
from cfo_tools.studies.workers import Workers

_TRIALS = 10, 2000
"""The cost is measured on the study's number of trials, within these."""


def with_front_end(
    design: Design, conditions: Conditions | None, front_end: FrontEnd | None
) -> Conditions:
    """A study's conditions, from its two arguments. Prints the front end's warnings."""
    conditions, signal = conditions or Conditions(), design.signal
    if front_end and conditions.front_end:
        raise InputError("the front end is given twice: by itself, and in the conditions")
    front_end = checked(front_end or conditions.front_end, signal.sample_rate, signal.antennas)
    for text in front_end.warnings(signal.sample_rate):
        print(f"warning: {text}", file=sys.stderr)
    return replace(conditions, front_end=front_end)


def with_cost(
    settings: Mapping[str, Any],
    design: Design,
    conditions: Conditions,
    workers: Workers | None = None,
) -> dict[str, Any]:
    """An experiment's `settings()`, and `front_end_cost` at each SNR if it has impairments.

    That is the `front_end` of `curve`: float with them against float without, at the highest
    level.
    """
    if not conditions.front_end:
        return dict(settings)
    workers = workers or Workers()
    workers.record("front_end", conditions.front_end.to_dict())
    trials, level = (
        min(max(settings["trials"], _TRIALS[0]), _TRIALS[1]),
        max(settings["level_dbfs"]),
    )
    conditions = conditions.checked(design)
    tasks = ((design, snr_db, level, conditions, trials) for snr_db in settings["snr_db"])
    return {**settings, "front_end_cost": list(workers.map(_cost, tasks))}


def _cost(task: tuple[Design, float, float, Conditions, int]) -> dict[str, Any]:
    design, snr_db, level, conditions, trials = task
    report = curve(design, snr_db, level=level, trials=trials, only="float", **vars(conditions))
    return {"snr_db": snr_db, "trials": trials, **report["points"][0]["front_end"]}
