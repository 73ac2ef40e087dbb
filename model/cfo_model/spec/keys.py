"""Declaring a design's keys once, for parsing, checking and documenting them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from functools import cache
from types import UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.text import encodable

T = TypeVar("T")

MAX_NESTING = 32

_NOUNS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def key(
    default: Any,
    doc: str,
    *,
    low: float | None = None,
    high: float | None = None,
    power_of_two: bool = False,
    sweep: bool = False,
) -> Any:
    """A field of a frozen dataclass that stands for one table of a design file.

    Its annotation is its type: bool, int, float, str, a Literal of words, a tuple of those, or
    any of them `| None` where the plan derives the value if the file gives none. `sweep` marks a
    whole number that trades accuracy for area, so that the optimiser may vary it.
    """
    facts = {"doc": doc, "low": low, "high": high, "power_of_two": power_of_two, "sweep": sweep}
    return field(default=default, metadata=facts)


def names(keys: Any) -> list[str]:
    """The keys of a table's class."""
    return [entry.name for entry in fields(keys)]


def docs(keys: Any) -> dict[str, str]:
    """What each key of a table's class means."""
    return {entry.name: entry.metadata["doc"] for entry in fields(keys)}


def read_table(keys: type[T], table: Any, where: str) -> T:
    """Check the TOML table called `where`, and return it as a `keys`."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table: write [{where}] and its keys below")
    facts = {entry.name: entry.metadata for entry in fields(keys)}  # type: ignore[arg-type]
    values = {}
    for name, value in table.items():
        if name not in facts:
            raise InputError(f"[{where}] has no key {name}; {suggest(name, facts)}")
        values[name] = read_value(_hints(keys)[name], value, f"{where}.{name}", facts[name])
    return keys(**values)


def write_table(keys: Any) -> dict[str, Any]:
    """The inverse of `read_table`. Keys that are left to the plan are left out."""
    values = {name: getattr(keys, name) for name in names(keys)}
    return {name: _listed(value) for name, value in values.items() if value is not None}


def read_value(hint: Any, value: Any, where: str, facts: Mapping[str, Any] | None = None) -> Any:
    """Check one value against its type and its limits."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return read_value(arguments[0], value, where, facts)
    if origin is Literal:
        if value not in arguments:
            raise InputError(f"{where} cannot be {value!r}; {suggest(str(value), arguments)}")
        return value
    if origin is tuple:
        if not isinstance(value, list | tuple):
            raise InputError(f"{where} must be a list in square brackets, not {value!r}")
        return tuple(read_value(arguments[0], item, where, facts) for item in value)
    if hint is float and type(value) is int and abs(value) < 1 << 63:
        value = float(value)
    elif hint is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, hint) or (hint is int and isinstance(value, bool)):
        raise InputError(f"{where} must be {_NOUNS[hint]}, not {value!r}")
    if hint in (int, float):
        _check_limits(value, where, facts or {})
    return encodable(value) if hint is str else value


def check_nesting(data: Any, where: str) -> None:
    """Refuse tables and lists that are nested deeper than any design needs."""
    level = [data]
    for _ in range(MAX_NESTING):
        groups = (item.values() if isinstance(item, Mapping) else item for item in level)
        level = [v for group in groups for v in group if isinstance(v, dict | list | tuple)]
    if level:
        raise InputError(f"{where} nests tables or lists more than {MAX_NESTING} levels deep")


def _check_limits(value: Any, where: str, facts: Mapping[str, Any]) -> None:
    low, high = facts.get("low"), facts.get("high")
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{where} must be a finite number, not {value}")
    if low is not None and value < low:
        raise InputError(f"{where} must be at least {low}, not {value}")
    if high is not None and value > high:
        raise InputError(f"{where} must be at most {high}, not {value}")
    if facts.get("power_of_two") and value & (value - 1):
        raise InputError(f"{where} must be a power of two, not {value}")


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
