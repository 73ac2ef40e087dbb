"""Other spellings of a key, which a design file or a setting may use."""

from collections.abc import Collection, Mapping
from typing import Any

from cfo_model.spec.errors import InputError

_BACK_OFF = ("back_off", "backoff")
_TABLES = ("estimator", "corrector")


def standard_name(name: str, keys: Collection[str]) -> str:
    """`name`, or the `table.key` for which it is another spelling. `keys` are the design's."""
    table, _, key = name.rpartition(".")
    if key not in _BACK_OFF or table not in ("", *_TABLES):
        return name
    return "estimator.back_off" if "estimator.back_off" in keys else "corrector.back_off"


def respelled(data: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """The content of a design file, with each key under its standard name."""
    result = dict(data)
    if not all(isinstance(data.get(table, {}), Mapping) for table in _TABLES):
        return result
    given = [(t, key) for t in _TABLES for key in _BACK_OFF if key in data.get(t, {})]
    if len(given) > 1:
        raise InputError(f"{' and '.join(map('.'.join, given))} are the same key; keep one")
    for table, key in given:
        home, _, standard = standard_name(key, keys).partition(".")
        result[table] = {name: value for name, value in data[table].items() if name != key}
        result[home] = {**result.get(home, {}), standard: data[table][key]}
    return result
