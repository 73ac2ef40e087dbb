"""`signal` for continuous designs."""

from typing import Any

from cfo_model.signals.continuous import Reception, make_signal
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError


def make(design: Design, seed: int, **conditions: Any) -> Reception:
    """`make_signal`, which also takes a `count` of periods."""
    plan = ContinuousPlan.of(design)
    if conditions.pop("fading", "unit") != "unit" or {"symbols", "gap"} & conditions.keys():
        raise InputError(f"--fading, --symbols and --gap do not apply to {plan.noun}")
    if "count" in conditions:
        if "seconds" in conditions:
            raise InputError("give --bursts, which counts periods, or --seconds, not both")
        conditions["seconds"] = conditions.pop("count") * plan.period / design.signal.sample_rate
    return make_signal(design, seed, **conditions)
