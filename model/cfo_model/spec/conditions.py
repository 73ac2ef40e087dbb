"""The `[conditions]` table: what a design was optimised for, and the loss that was measured.

The table is a record. No plan reads it, so it changes no output bit.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Literal

from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_model.spec.keys import key, read_table, write_table
from cfo_model.spec.overrides import write_overrides

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

_NUMERICS = ("signal", "training", "estimator", "framing", "detector", "corrector", "arithmetic")
"""The tables on which a loss can depend. No result depends on `[hardware]`."""

_SIGNALS = ("snr_db", "level_dbfs", "cfo", "channel", "fading", "doppler", "impairments")
_LISTS = ("snr_db", "level_dbfs", "cfo", "recordings")


@dataclass(frozen=True)
class ConditionsKeys:
    """`[conditions]`. `optimize` writes it, and a user may state the signals' keys by hand."""

    snr_db: tuple[float, ...] | None = key(None, "The SNRs, per sample.", low=-300, high=300)
    level_dbfs: tuple[float, ...] | None = key(None, "The input levels.", low=-200, high=200)
    cfo: tuple[float, ...] | None = key(
        None, "The lowest and highest offset, in subcarriers.", low=-32768, high=32768
    )
    channel: str | None = key(None, "The channel; by default the design's.")
    fading: Literal["unit", "rayleigh"] | None = key(None, "How the channel's gain is drawn.")
    doppler: float | None = key(None, "The maximum Doppler shift, in hertz.", low=0)
    impairments: FrontEnd | None = key(None, "The front end's impairments.")
    recordings: tuple[str, ...] | None = key(None, "The recordings that constrained the search.")
    device: str | None = key(None, "The FPGA family whose area was minimised.")
    max_loss_db: float | None = key(None, "The loss budget.", low=0)
    loss_db: float | None = key(None, "The worst loss that was measured.")
    loss_db_ci: tuple[float, ...] | None = key(None, "Its 95% confidence interval.")
    trials: int | None = key(None, "The trials at each point of that measurement.", low=1)
    seed: int | None = key(None, "The study's seed.", low=0)
    command: str | None = key(None, "The command that ran the study.")
    tool_version: str | None = key(None, "The release of ofdm-cfo that ran it.")
    digest: str | None = key(None, "A hash of the numerics and the signals that were measured.")

    @property
    def changed(self) -> bool:
        """Whether the design or its conditions were changed after the study."""
        return isinstance(self, _Changed)


class _Changed(ConditionsKeys):
    """Conditions whose `digest` is of another design. They hold no measured loss."""


CHANGED = (
    "the design was changed after it was optimised, so the loss in its [conditions] no longer "
    "applies; run optimize again, or delete conditions.digest and the loss"
)


def read_conditions(table: Any, design: "Design") -> ConditionsKeys:
    """Check the table. The measured loss is dropped if `design` is not what was measured."""
    conditions = _checked(table)
    if conditions.digest is None:
        if conditions.loss_db is not None:
            raise InputError(
                "conditions.loss_db needs the digest that optimize writes with it; "
                "for a loss budget, write max_loss_db"
            )
    elif conditions.digest != digest_of(design, conditions):
        return _Changed(**vars(replace(conditions, loss_db=None, loss_db_ci=None)))
    return conditions


def sealed(table: Mapping[str, Any], design: "Design") -> ConditionsKeys:
    """The conditions of a study that has just measured `design`."""
    from importlib.metadata import version

    conditions = _checked({name: value for name, value in table.items() if value is not None})
    return replace(
        conditions, tool_version=version("ofdm-cfo"), digest=digest_of(design, conditions)
    )


def write_conditions(conditions: ConditionsKeys) -> dict[str, Any]:
    """The inverse of `read_conditions`."""
    impairments = conditions.impairments
    return write_table(conditions) | ({"impairments": impairments.to_dict()} if impairments else {})


def digest_of(design: "Design", conditions: ConditionsKeys) -> str:
    """Keys at their defaults are left out, so that a release with more keys finds the same hash."""
    content: dict[str, Any] = {"kind": design.kind, "nodes": write_overrides(dict(design.nodes))}
    for name in _NUMERICS:
        table = getattr(design, name)
        defaults = {entry.name: entry.default for entry in fields(table)}
        for entry, value in write_table(table).items():
            if getattr(table, entry) != defaults[entry]:
                content[f"{name}.{entry}"] = value
    content |= {k: v for k, v in write_conditions(conditions).items() if k in _SIGNALS}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _checked(table: Any) -> ConditionsKeys:
    if not isinstance(table, Mapping):
        raise InputError("conditions must be a table: write [conditions] and its keys below")
    table = dict(table)
    for name in _LISTS:  # One value needs no brackets.
        if not isinstance(table.get(name, []), list | tuple):
            table[name] = [table[name]] * (2 if name == "cfo" else 1)
    given = table.pop("impairments", {})
    given = given.to_dict() if isinstance(given, FrontEnd) else given
    impairments = FrontEnd.from_dict(given, "conditions.impairments") or None
    conditions = replace(read_table(ConditionsKeys, table, "conditions"), impairments=impairments)
    for name in ("snr_db", "level_dbfs"):
        if getattr(conditions, name) == ():
            raise InputError(f"conditions.{name} is empty; give a value, or leave the key out")
    for name in ("cfo", "loss_db_ci"):
        ends = getattr(conditions, name)
        if ends is not None and (len(ends) != 2 or ends[0] > ends[1]):
            raise InputError(f"conditions.{name} must be [low, high], not {list(ends)}")
    if conditions.loss_db_ci and conditions.loss_db is None:
        raise InputError("conditions.loss_db_ci needs conditions.loss_db")
    return conditions
