"""Co-simulation: one bench and one runner check every block and core against the model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cfo_cosim.bench import Driver, Scoreboard
    from cfo_cosim.blocks import check_block, check_estimator
    from cfo_cosim.cores import check_core
    from cfo_cosim.verdict import Mismatch

__all__ = ["Driver", "Mismatch", "Scoreboard", "check_block", "check_core", "check_estimator"]

_HOMES = {
    "Driver": "bench",
    "Scoreboard": "bench",
    "check_block": "blocks",
    "check_estimator": "blocks",
    "check_core": "cores",
    "Mismatch": "verdict",
}


def __getattr__(name: str) -> Any:
    # Each simulation imports this package, and has no use for Amaranth or numpy.
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
