"""Keys and plan of Morelli and Moretti's integer estimator. Reconstructed, and float only."""

from dataclasses import dataclass

from cfo_model.spec.baselines import known_symbols
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import EstimatorPlan
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.training import Symbol, training_symbol


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of `morelli-moretti`."""

    window: int = key(6, "L: the channel's length, in samples.", low=1, high=1024)
    timing_offset: bool = key(True, "Simulated frames open up to prefix - L samples early.")


@dataclass(frozen=True, eq=False, kw_only=True)
class MorelliMorettiPlan(EstimatorPlan):
    replica: Symbol
    window: int


def plan(design: Design, planner: Planner) -> MorelliMorettiPlan:
    """One known symbol."""
    keys, replica = design.estimator, training_symbol(design)
    if keys.window >= len(replica):
        raise InputError(f"estimator.window must be below the FFT size, {len(replica)}")
    latest = (design.signal.prefix - keys.window) * keys.timing_offset
    shared = known_symbols(design, [replica], latest)
    return MorelliMorettiPlan(**shared, resolution=1.0, replica=replica, window=keys.window)
