"""A core's clock constraints, and what synthesis says of them."""

import math
from typing import TYPE_CHECKING, Any

from cfo_model.spec.design import Design
from cfo_tools.checks.clock import needed_hz
from cfo_tools.reports.progress import detail
from cfo_tools.synth import synth

if TYPE_CHECKING:
    from cfo_rtl.synthesis import Family


def constraint_facts(design: Design) -> dict[str, str]:
    """The tools work in picoseconds, and rounding must not relax the constraint."""
    hertz = needed_hz(design)
    picoseconds = max(math.floor(round(1e12 / hertz, 6)), 1)
    return {
        "period_ns": f"{picoseconds / 1e3:.3f}",
        "mhz": f"{math.ceil(round(hertz, 3)) / 1e6:.6f}".rstrip("0").rstrip("."),
    }


def synthesis_of(design: Design, family: "Family") -> dict[str, Any]:
    """For the datasheet and `core.json`."""
    result = synth(design, family=family, announce=detail)
    return {"family": family, **result.figures(), "tools": list(result.tools)}


def too_slow(design: Design, synthesis: dict[str, Any] | None) -> list[str]:
    """A warning, if the routed core misses the clock that it needs."""
    reached, needed = (synthesis or {}).get("fmax_mhz"), needed_hz(design) / 1e6
    if not synthesis or not reached or reached >= needed:
        return []
    return [
        f"the core reaches {reached:g} MHz on {synthesis['family']}, and its sample rate "
        f"needs {needed:g} MHz"
    ]
