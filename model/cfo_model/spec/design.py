"""A design: the frozen, checked description that all four views follow."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import tomli_w

from cfo_model.spec.chain import Plan
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.conditions import ConditionsKeys, read_conditions, sealed, write_conditions
from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.estimator import EstimatorPlan
from cfo_model.spec.formats import Format
from cfo_model.spec.keys import check_nesting, names, read_table, read_value, write_table
from cfo_model.spec.kinds import KINDS, find_kind, float_only
from cfo_model.spec.nodes import Override, Planner
from cfo_model.spec.overrides import is_override, read_overrides, write_overrides
from cfo_model.spec.spellings import respelled, standard_name
from cfo_model.spec.tables import (
    ArithmeticKeys,
    CorrectorKeys,
    DetectorKeys,
    FramingKeys,
    HardwareKeys,
    SignalKeys,
)
from cfo_model.spec.training import TrainingKeys

VERSION = 1
"""The version of the design file's format."""

_HEAD = ("version", "name", "description", "kind")
_TABLES: dict[str, type[Any]] = {
    "signal": SignalKeys,
    "training": TrainingKeys,
    "estimator": object,  # Each kind has its own.
    "framing": FramingKeys,
    "detector": DetectorKeys,
    "corrector": CorrectorKeys,
    "arithmetic": ArithmeticKeys,
    "hardware": HardwareKeys,
}


@dataclass(frozen=True)
class Design:
    """One estimator with its numerology, training, word lengths and ports.

    Get one from `load_design`, and vary it with `replace`. Each attribute is the table of that
    name in the design file.
    """

    name: str
    description: str
    kind: str
    signal: SignalKeys
    training: TrainingKeys
    estimator: Any
    framing: FramingKeys
    detector: DetectorKeys
    corrector: CorrectorKeys
    arithmetic: ArithmeticKeys
    hardware: HardwareKeys
    nodes: tuple[tuple[str, Override], ...]
    conditions: ConditionsKeys | None = field(default=None, compare=False, repr=False)
    """What it was optimised for. They change no output bit, so designs compare without them."""

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Design":
        """Check the parsed content of a design file, and plan it."""
        check_nesting(data, "the design")
        version = read_value(int, data.get("version", VERSION), "version", {"low": 1})
        if version > VERSION:
            raise InputError(
                f"the design has format version {version}, and this release reads up to "
                f"{VERSION}; upgrade ofdm-cfo"
            )
        tables = table_classes(data.get("kind"))
        data = respelled(data, _keys(data["kind"]))
        known = [*_HEAD, *tables, "nodes", "conditions"]
        for name in sorted(data.keys() - set(known)):
            homes = [f"[{table}]" for table, keys in tables.items() if name in names(keys)]
            hint = f"it belongs under {' or '.join(homes)}" if homes else suggest(name, known)
            raise InputError(f"a design has no key or table {name}; {hint}")
        design = cls(
            name=read_value(str, data.get("name", data["kind"]), "name"),
            description=read_value(str, data.get("description", ""), "description"),
            kind=data["kind"],
            nodes=tuple(sorted(read_overrides(data.get("nodes", {})).items())),
            **{name: read_table(keys, data.get(name, {}), name) for name, keys in tables.items()},
        )
        for table in tables:
            for key in data.get(table, {}):
                if not _applies(design.kind, table, key):
                    own = names(tables["estimator"])
                    close = [name for name in own if key.endswith(f"_{name}")]
                    hint = f"; did you mean estimator.{close[0]}?" if close else ""
                    raise InputError(
                        f"{table}.{key} does not apply to the {design.kind} kind{hint}"
                    )
        if data.get("conditions") not in (None, {}):
            design = replace(design, conditions=read_conditions(data["conditions"], design))
        design.planned  # noqa: B018  (an impossible design fails here, not at its first use)
        return design

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`, in types that TOML and JSON both hold."""
        head = {"version": VERSION} | {name: getattr(self, name) for name in _HEAD[1:]}
        tables = {
            table: {
                key: value
                for key, value in write_table(getattr(self, table)).items()
                if _applies(self.kind, table, key)
            }
            for table in dict.fromkeys(name.partition(".")[0] for name in keys_of(self.kind))
        }
        tables["nodes"] = write_overrides(dict(self.nodes))
        if self.conditions:
            tables["conditions"] = write_conditions(self.conditions)
        return head | tables

    def to_toml(self) -> str:
        """The text of a design file that gives this design."""
        return tomli_w.dumps(self.to_dict())

    def replace(self, settings: Mapping[str, Any]) -> "Design":
        """This design with other values, such as `{"fft_size": 128, "cfo_word": 20}`.

        A name is `table.key`, a key that only one table has, or a node's path with or without
        `nodes.` before it and `.rounding` or the like after it. `None` restores the default.
        """
        return Design.from_dict(apply_settings(self.to_dict(), settings))

    def with_conditions(self, table: Mapping[str, Any]) -> "Design":
        """This design with the `[conditions]` under which it has just been measured.

        A later change to its numerics, or to the conditions, drops the measured loss.
        """
        return replace(self, conditions=sealed(table, self))

    @property
    def sample(self) -> Format:
        """The format of I and of Q, which span ±1."""
        return Format(self.signal.sample_width, self.signal.sample_width - 1)

    @property
    def subcarrier_spacing(self) -> float:
        """In hertz."""
        return find_kind(self.kind).subcarrier_spacing(self)

    @property
    def float_only(self) -> bool:
        """Whether the kind has no fixed-point model and no RTL."""
        return find_kind(self.kind).float_only

    @property
    def chain(self) -> str:
        """The name of its chain of stages."""
        return find_kind(self.kind).chain

    @cached_property
    def planned(self) -> Plan | EstimatorPlan:
        """The whole core's plan; only the estimator's if the kind is float only."""
        planner = planner_for(self)
        plan = find_kind(self.kind).plan_design(self, planner)
        for path in sorted(planner.overrides.keys() - planner.nodes.keys()):
            nodes = [node.path for node in planner.nodes.values() if node.role != "exact"]
            raise _unknown(self.kind, path, nodes)
        return plan

    @property
    def estimator_plan(self) -> EstimatorPlan:
        """The plan of a burst estimator alone. A design of another chain is refused."""
        plan = self.planned
        return plan if isinstance(plan, EstimatorPlan) else BurstPlan.of(self).estimator

    @property
    def plan(self) -> Plan:
        """Every format, ROM, port and buffer size of the core."""
        if not isinstance(self.planned, Plan):
            raise float_only(self.kind)
        return self.planned

    def __reduce__(self) -> tuple[Any, ...]:
        return Design.from_dict, (self.to_dict(),)


def planner_for(design: Design) -> Planner:
    """An empty planner that applies the design's overrides."""
    return Planner(dict(design.nodes), design.arithmetic.rounding, design.arithmetic.overflow)


def table_classes(kind: Any) -> dict[str, type[Any]]:
    """The class of each table in a design of this kind."""
    if kind is None:
        raise InputError(f"the design names no kind; {suggest('', KINDS)}")
    if read_value(str, kind, "kind") not in KINDS:
        raise InputError(f"there is no kind {kind}; {suggest(kind, KINDS)}")
    return _TABLES | {"estimator": find_kind(kind).keys}


def keys_of(kind: Any) -> list[str]:
    """Each `table.key` that applies to a design of this kind."""
    return [name for name in _keys(kind) if _applies(kind, *name.split("."))]


def parse_setting(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is read as TOML, or else taken as text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise InputError(f"{text!r} is not a setting; write key=value")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value
    except (ValueError, RecursionError):
        raise InputError(f"the value of {name} is too long, or nested too deeply") from None


def full_name(kind: Any, name: str) -> str:
    """The `table.key` or `nodes.path` that a setting's name stands for."""
    keys = _keys(kind)
    name = standard_name(name, keys)
    if name in _HEAD or name in keys or name.startswith("nodes."):
        return name
    if name.partition(".")[0] == "conditions":
        return name
    homes = [key for key in keys if key.partition(".")[2] == name]
    if f"estimator.{name}" in homes:
        return f"estimator.{name}"
    homes = [key for key in homes if key in keys_of(kind)] or homes[:1]
    if len(homes) > 1:
        raise InputError(f"{name} could be {' or '.join(homes)}; say which")
    if homes:
        return homes[0]
    return f"nodes.{name}"


def apply_settings(data: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The content of a design file with `settings` in place, as `Design.replace` reads them."""
    check_nesting(settings, "a setting")
    result = respelled(data, _keys(data.get("kind"))) if settings else dict(data)
    for name, value in settings.items():
        table, _, key = full_name(result.get("kind"), name).partition(".")
        if (table, key) == ("framing", "mode") and value != "detector" and "nodes" in data:
            # The detector's stored word lengths go with the detector.
            stored, nodes = read_overrides(data["nodes"]), read_overrides(result["nodes"])
            gone = {path for path in stored if path.startswith("detector.")}
            result["nodes"] = write_overrides({k: v for k, v in nodes.items() if k not in gone})
        if not key:
            result[table] = value
        elif table == "nodes":
            if name == key and not is_override(key, value):
                raise _unknown(result["kind"], name, [])
            nodes = read_overrides(result.get("nodes", {}))
            if value is None:
                nodes.pop(key, None)
            result["nodes"] = write_overrides(
                nodes if value is None else read_overrides({key: value}, nodes)
            )
        elif isinstance(old := result.get(table, {}), Mapping):
            result[table] = {k: v for k, v in {**old, key: value}.items() if v is not None}
    return result


def _keys(kind: Any) -> list[str]:
    return [f"{table}.{key}" for table, cls in table_classes(kind).items() for key in names(cls)]


def _applies(kind: str, table: str, key: str) -> bool:
    return table == "estimator" or find_kind(kind).takes(table, key)


def _unknown(kind: str, name: str, nodes: list[str]) -> InputError:
    keys = keys_of(kind)
    close = get_close_matches(name, [*nodes, *keys, *(key.partition(".")[2] for key in keys)], n=1)
    hint = f"did you mean {close[0]}?" if close else "docs/designs.md lists the keys"
    return InputError(f"the design has no key or node {name}; {hint}")
