"""Keys and plan of Lei and Ng's estimator on a pilots-only symbol. Reconstructed, float only."""

from dataclasses import dataclass

import numpy as np

from cfo_model.spec.baselines import known_symbols
from cfo_model.spec.chains.burst import FloatKind
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import EstimatorPlan
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.training import training_symbol


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of `lne`."""

    oversampling: int = key(8, "L': the FFT has this many bins per subcarrier.", low=2, high=64)


@dataclass(frozen=True, eq=False, kw_only=True)
class LnePlan(EstimatorPlan):
    pilots: tuple[int, ...]
    oversampling: int


def plan(design: Design, planner: Planner) -> LnePlan:
    """The pilots are the subcarriers that the training uses."""
    symbol = training_symbol(design)
    power = np.abs(np.fft.fft(symbol)) ** 2
    used = power > 1e-6 * power.max()
    pilots = np.flatnonzero(used)
    if len(pilots) > min(64, len(symbol) // 4) or any(
        np.array_equal(used, np.roll(used, shift)) for shift in pilots[1:] - pilots[0]
    ):
        raise InputError(
            'lne needs a few unevenly spaced pilots and nothing else: use source "two-comb" '
            "with alpha = 1"
        )
    shared, oversampling = known_symbols(design, [symbol]), design.estimator.oversampling
    return LnePlan(**shared, pilots=tuple(pilots.tolist()), oversampling=oversampling)


KIND = FloatKind(Keys, plan)
