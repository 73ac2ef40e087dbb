"""Keys and plan of the differential integer estimators. Reconstructed, and float only."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cfo_model.spec.baselines import known_symbols
from cfo_model.spec.chains.burst import FloatKind
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import EstimatorPlan, KnownSymbol
from cfo_model.spec.keys import key
from cfo_model.spec.nodes import Planner
from cfo_model.spec.training import Symbol, training_symbol

Across = Literal["symbols", "subcarriers"]
Metric = Literal["magnitude", "real"]


@dataclass(frozen=True)
class Keys:
    """`[estimator]` of `differential`."""

    across: Across = key("symbols", "Multiply two symbols, or neighbours within one symbol.")
    metric: Metric = key("magnitude", "The part of the correlation to maximise.")
    taps: int = key(
        6, "L: the channel's length. Timing is off by up to prefix - L.", low=1, high=1024
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class DifferentialPlan(EstimatorPlan):
    across: Across
    metric: Metric
    prefix: int


def plan(design: Design, planner: Planner) -> DifferentialPlan:
    """One known symbol, or two different ones."""
    keys, prefix = design.estimator, design.signal.prefix
    symbols: list[Symbol] = [training_symbol(design)]
    if keys.across == "symbols":
        symbols.append(training_symbol(design, draw=1))
        if np.allclose(symbols[0], symbols[1]):
            raise InputError('two different symbols need training.source "qpsk" or "phase"')
    elif keys.metric == "real":
        raise InputError('across subcarriers a delay rotates the products: use metric "magnitude"')
    shared = known_symbols(design, symbols, prefix - keys.taps)
    return DifferentialPlan(
        **shared,
        resolution=1.0,
        known_symbol=KnownSymbol(symbols[0], taps=keys.taps),
        across=keys.across,
        metric=keys.metric,
        prefix=prefix,
    )


KIND = FloatKind(Keys, plan)
