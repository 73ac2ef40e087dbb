"""A design in the making."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil
from typing import Any

from cfo_model.derive.numerology import Numerology
from cfo_model.iq import Complexes
from cfo_model.spec.chains.burst import BurstKind
from cfo_model.spec.design import VERSION, Design, apply_settings, planner_for

WIDE_RANGE = 0.2
"""A range below this many cycles per sample, either way, gets a warning."""


@dataclass(frozen=True)
class Request:
    """The preamble at unit power, and the user's settings."""

    samples: Complexes
    settings: Mapping[str, Any]

    def given(self, name: str) -> Any:
        """The setting of `table.key`, if there is one."""
        return self.settings.get(name, self.settings.get(name.partition(".")[2]))

    def whole(self, name: str) -> int | None:
        """The same if it is a positive whole number. The design will refuse any other."""
        value = self.given(name)
        return value if type(value) is int and value > 0 else None

    def data(self, kind: str, symbol: Numerology, tables: dict[str, Any]) -> dict[str, Any]:
        """The content of a design file, with the settings in place."""
        signal = {"sample_rate": 20e6, "fft_size": symbol.fft_size, "prefix": symbol.prefix}
        corrector = {"back_off": min(symbol.prefix // 4, 4)}
        data = {"version": VERSION, "kind": kind, "signal": signal} | tables
        data = apply_settings(data | {"corrector": corrector}, self.settings)
        pairs = [[round(each.real, 6), round(each.imag, 6)] for each in self.samples.tolist()]
        return data | {"training": {"source": "samples", "samples": pairs}}


@dataclass(frozen=True)
class Draft:
    """The content of a design file, and what its user should know."""

    data: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def set_spacing(data: dict[str, Any], kind: BurstKind, least: int) -> None:
    """Let bursts come as close as the clock allows, unless a setting says otherwise."""
    if "spacing" not in data["detector"]:
        design = Design.from_dict(data)
        clocks = kind.busy_clocks(design, planner_for(design), design.hardware.interval)
        data["detector"]["spacing"] = max(least, ceil(clocks / design.hardware.rate))
