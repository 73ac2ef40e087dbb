"""What a chain's functional check returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Findings:
    """It passed if there are no `faults`."""

    tried: str
    """The signals, as the object of "passed on"."""
    faults: tuple[str, ...] = ()
    suspect: str = "a key of [estimator]"
    """The likely cause of the faults, unless one key can be shown to be it."""
    remedies: Mapping[str, Any] = field(default_factory=dict)
    """Settings that are worth trying, beside those of the nearest preset."""
    cautions: tuple[str, ...] = ()
    """Ways in which other signals can mislead the design."""
