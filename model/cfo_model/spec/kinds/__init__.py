"""The kinds of estimator. Each is up to four modules of one name, found through this table."""

from importlib import import_module
from typing import Any, Literal

from cfo_model.spec.errors import InputError

View = Literal["spec", "reference", "model", "rtl"]

FLOAT: tuple[View, ...] = ("spec", "reference")
HARDWARE: tuple[View, ...] = (*FLOAT, "model", "rtl")

KINDS: dict[str, tuple[View, ...]] = {
    "preamble": HARDWARE,
    "lag": HARDWARE,
    "lag-search": HARDWARE,
    "lag-candidates": HARDWARE,
    "caf": HARDWARE,
    "caf-full-range": HARDWARE,
    "periodogram": HARDWARE,
    "fbe": HARDWARE,
    "morelli-moretti": FLOAT,
    "differential": FLOAT,
    "lne": FLOAT,
    "semi-blind": FLOAT,
}

_PACKAGES: dict[View, str] = {
    "spec": "cfo_model.spec.kinds",  # Keys, and plan(design, planner)
    "reference": "cfo_model.reference",  # estimate(frames, plan, coarse)
    "model": "cfo_model.estimators",  # estimate(frames, plan, trace, coarse)
    "rtl": "cfo_rtl.estimators",  # Estimator(plan)
}


def view(kind: str, which: View) -> Any:
    """The module that is one view of a kind."""
    if which not in KINDS[kind]:
        raise float_only(kind)
    return import_module(f"{_PACKAGES[which]}.{kind.replace('-', '_')}")


def float_only(kind: str) -> InputError:
    """The error for asking a float-only kind for hardware."""
    return InputError(f"the {kind} estimator is float only: it has no fixed-point model or RTL")
