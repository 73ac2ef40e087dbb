"""The bit-accurate model, its float reference, and the design that both follow.

The names here are public. docs/api.md describes them; all else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cfo_model.core import Core, run
    from cfo_model.derive import design_from_preamble
    from cfo_model.designs import load_design, preset_text, presets
    from cfo_model.iq import IQ
    from cfo_model.output import Burst, Output, Track
    from cfo_model.recordings import ReadOptions, open_recording
    from cfo_model.reference.long_prefix import cancel_offsets
    from cfo_model.signals import make_recording
    from cfo_model.signals.continuous import make_signal
    from cfo_model.spec.design import Design
    from cfo_model.spec.errors import InputError, ToolError
    from cfo_model.spec.front_end import FrontEnd
    from cfo_model.stages.corrector import Controls
    from cfo_model.standalone.api import argmax, cordic, correlator, fft, nco
    from cfo_model.trace import Trace

__all__ = [
    "IQ",
    "Burst",
    "Controls",
    "Core",
    "Design",
    "FrontEnd",
    "InputError",
    "Output",
    "ReadOptions",
    "ToolError",
    "Trace",
    "Track",
    "argmax",
    "cancel_offsets",
    "cordic",
    "correlator",
    "design_from_preamble",
    "fft",
    "load_design",
    "make_recording",
    "make_signal",
    "nco",
    "open_recording",
    "preset_text",
    "presets",
    "run",
]

_HOMES = {
    "core": ["Burst", "Controls", "Core", "Output", "run"],
    "derive": ["design_from_preamble"],
    "designs": ["Design", "load_design", "preset_text", "presets"],
    "iq": ["IQ"],
    "output": ["Track"],
    "recordings": ["ReadOptions", "open_recording"],
    "reference.long_prefix": ["cancel_offsets"],
    "signals": ["make_recording"],
    "signals.continuous": ["make_signal"],
    "spec.errors": ["InputError", "ToolError"],
    "spec.front_end": ["FrontEnd"],
    "standalone.api": ["argmax", "cordic", "correlator", "fft", "nco"],
    "trace": ["Trace"],
}


def __getattr__(name: str) -> Any:
    # Importing `cfo_model.spec`, as the RTL does, must not bring the model with it.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
