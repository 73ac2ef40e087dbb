"""The `[nodes]` table of a design file."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format, Overflow, Rounding
from cfo_model.spec.keys import read_value, write_table
from cfo_model.spec.nodes import Override

_FIELDS: dict[str, Any] = {"width": int, "format": str, "rounding": Rounding, "overflow": Overflow}


def read_overrides(table: Any, base: Mapping[str, Override] | None = None) -> dict[str, Override]:
    """Read `path = 12`, `path = "fxp-s12/11"` and `path = {width = 12, rounding = "floor"}`.

    A path may be quoted or dotted. The entries are laid over those of `base`.
    """
    if not isinstance(table, Mapping):
        raise InputError("nodes must be a table: write [nodes] and its keys below")
    overrides = dict(base or {})
    for name, value in _leaves(table):
        path, _, field = name.rpartition(".")
        if field not in _FIELDS:
            path, field = name, "format" if isinstance(value, str) else "width"
        value = read_value(_FIELDS[field], value, f"node {name}")
        change = {field: value}
        if field == "format":
            try:
                change = {"format": Format.parse(value), "width": None}
            except InputError as error:
                raise InputError(f"node {path}: {error}") from None
        overrides[path] = replace(overrides.get(path, Override()), **change)
    return overrides


def is_override(name: str, value: Any) -> bool:
    """Whether a setting looks meant for a node, and not like a misspelt key."""
    if name.rpartition(".")[2] in _FIELDS or isinstance(value, Mapping) or value is None:
        return True
    return type(value) is int or str(value).lower().startswith("fxp")


def write_overrides(overrides: Mapping[str, Override]) -> dict[str, Any]:
    """The inverse of `read_overrides`, in the shortest spelling."""
    table = {}
    for path, override in sorted(overrides.items()):
        entry = write_table(override)
        if override.format:
            entry = {"format": str(entry.pop("format"))} | entry
        is_short = list(entry) in (["width"], ["format"])
        table[path] = next(iter(entry.values())) if is_short else entry
    return table


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    # A format goes first, so that a width beside it is applied to it.
    for name, value in sorted(table.items(), key=lambda item: item[0] != "format"):
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
