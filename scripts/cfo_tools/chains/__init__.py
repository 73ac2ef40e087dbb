"""What the commands do differently for each chain of stages. Each module here defines `TOOLS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cfo_model.spec.chain import find_module
from cfo_model.spec.design import Design


@dataclass(frozen=True, kw_only=True)
class Description:
    """A chain's part of a generated folder."""

    title: str
    """What the core is, with its article."""
    facts: Mapping[str, Any]
    """For the chain's template, `CHAIN/datasheet.html.j2`."""
    latency: dict[str, int]
    """For `core.json`, as are the `formats`."""
    formats: dict[str, str]
    hertz_per_lsb: float | None = None
    """Of `cfo_word`, if the core has one."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of any further files, by name."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Tools:
    """One function for each command that depends on the chain."""

    describe: Callable[[Design], Description]


def tools_of(design: Design) -> Tools:
    """Those of the design's chain."""
    return find_module(__name__, design.chain).TOOLS
