"""The functional check: whether a design's model reads known signals correctly.

Co-simulation cannot tell, since the model and the RTL share the design and the plan's tables.
Each chain has a module here, with a function `check` that returns `Findings`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cfo_model.designs import load_design, preset_text, presets
from cfo_model.spec.chain import find_module
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_tools.checks.findings import Findings

_MOST_KEYS = 12
"""How many of a failing design's keys are tried as the cause."""

_NO_CAUSE = (
    "hardware.",
    "corrector.",
    "conditions.",
    "training.samples",
    "signal.channel",
    "framing.mode",
)


@dataclass(frozen=True)
class FunctionalCheck:
    """What was tried, what went wrong, and what to change."""

    tried: str
    faults: tuple[str, ...] = ()
    advice: str = ""
    cautions: tuple[str, ...] = ()
    """Ways in which other signals can mislead the design, even if it passed."""

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def summary(self) -> str:
        if self.passed:
            return f"passed on {self.tried}"
        return f"FAILED: {'; '.join(self.faults)}. {self.advice}"

    @property
    def warnings(self) -> list[str]:
        return [f"the design's functional check {self.summary}"] * (not self.passed) + [
            *self.cautions
        ]


@lru_cache(maxsize=4)
def functional_check(design: Design) -> FunctionalCheck:
    """Check a design. If it fails, find the keys whose preset values would make it pass."""
    found = _check(design)
    advice = _advice(design, found) if found.faults else ""
    return FunctionalCheck(found.tried, found.faults, advice, found.cautions)


def _check(design: Design) -> Findings:
    return find_module(__name__, design.chain).check(design)


def _advice(design: Design, found: Findings) -> str:
    remedies = [
        f"{key} ({'it passes without this entry' if value is None else f'{value} passes'})"
        for key, value in [*found.remedies.items(), *_changes(design)][:_MOST_KEYS]
        if _passes(design, key, value)
    ]
    return f"The likely cause is {' or '.join(remedies[:3]) or found.suspect}."


def _passes(design: Design, key: str, value: Any) -> bool:
    try:
        return not _check(design.replace({key: value})).faults
    except InputError:
        return False


def _changes(design: Design) -> list[tuple[str, Any]]:
    """The keys in which a design differs from the nearest preset, with that preset's values."""
    own = _flat(design)

    def changes(preset: Design) -> list[tuple[str, Any]]:
        other = _flat(preset)
        return [(key, other.get(key)) for key in own | other if own.get(key) != other.get(key)]

    return min(map(changes, _presets_of(design.kind)), key=len, default=[])


def _presets_of(kind: str) -> Iterator[Design]:
    return (load_design(name) for name in presets() if f'kind = "{kind}"' in preset_text(name))


def _flat(design: Design) -> dict[str, Any]:
    """Word lengths come first, and last the signal's keys, which a user can seldom choose."""
    tables = {name: table for name, table in design.to_dict().items() if isinstance(table, dict)}
    order = sorted(tables, key=lambda name: (name != "nodes", name == "signal"))
    values = {f"{name}.{key}": value for name in order for key, value in tables[name].items()}
    return {key: value for key, value in values.items() if not key.startswith(_NO_CAUSE)}
