"""The kinds of design. Each is a module here that defines `KIND`; its views share its name."""

from cfo_model.spec.chain import Kind, find_module
from cfo_model.spec.errors import InputError

KINDS = [
    "preamble",
    "lag",
    "lag-search",
    "lag-candidates",
    "caf",
    "caf-full-range",
    "periodogram",
    "fbe",
    "morelli-moretti",
    "differential",
    "lne",
    "semi-blind",
    "sync-symbol",
    "continual-pilots",
    "fft",
    "cordic",
    "nco",
    "correlator",
    "argmax",
]


def find_kind(name: str) -> Kind:
    """One of `KINDS`."""
    return find_module(__name__, name).KIND


def float_only(kind: str) -> InputError:
    """The error for asking a float-only kind for hardware."""
    return InputError(f"the {kind} estimator is float only: it has no fixed-point model or RTL")
