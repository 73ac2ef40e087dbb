"""Keys and plan of Morelli and Moretti's integer estimator. Reconstructed, and float only."""

from dataclasses import dataclass

from cfo_model.spec.baselines import known_symbols
from cfo_model.spec.chains.burst import FloatKind
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import EstimatorPlan, KnownSymbol
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.training import Symbol, training_symbol


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of `morelli-moretti`."""

    taps: int = key(
        6, "L: the channel's length. Timing is off by up to prefix - L.", low=1, high=1024
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class MorelliMorettiPlan(EstimatorPlan):
    replica: Symbol
    taps: int


def plan(design: Design, planner: Planner) -> MorelliMorettiPlan:
    """One known symbol."""
    keys, replica = design.estimator, training_symbol(design)
    if keys.taps >= len(replica):
        raise InputError(f"estimator.taps must be below the FFT size, {len(replica)}")
    shared = known_symbols(design, [replica], design.signal.prefix - keys.taps)
    return MorelliMorettiPlan(
        **shared,
        resolution=1.0,
        known_symbol=KnownSymbol(replica, taps=keys.taps),
        replica=replica,
        taps=keys.taps,
    )


KIND = FloatKind(Keys, plan)
