"""The map file: which port of a user's RTL is which, and how to read its results."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from cfo_model.designs import read_toml
from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.keys import key, read_table, read_value

VERSION = 1

Parameter = bool | int | float | str
Unit = Literal["turns", "radians", "degrees", "hz", "subcarriers"]

_PINS = re.compile(r"([!~]?)\s*([^\[\]]+?)\s*(?:\[\s*(\d{1,5})\s*(?::\s*(\d{1,5})\s*)?\])?")


@dataclass(frozen=True)
class Pins:
    """A port or some of its bits, written `name`, `name[31:16]` or, if inverted, `!name`."""

    name: str
    low: int = 0
    width: int | None = None
    inverted: bool = False

    @classmethod
    def parse(cls, text: str, where: str) -> "Pins":
        if not (match := _PINS.fullmatch(text.strip())):
            raise InputError(f"{where} cannot be {text!r}; write name, name[31:16] or !name")
        if match[3] is None:
            return cls(match[2], inverted=bool(match[1]))
        low, high = sorted((int(match[3]), int(match[4] or match[3])))
        return cls(match[2], low, high - low + 1, bool(match[1]))


@dataclass(frozen=True)
class Input:
    """`[input]`."""

    i: tuple[str, ...] = key((), "The in-phase part, for each antenna.")
    q: tuple[str, ...] = key((), "The quadrature part, for each antenna.")
    valid: str | None = key(None, "High with each sample.")
    ready: str | None = key(None, "High when the RTL takes the sample.")
    start: str | None = key(None, "High on the first sample of a burst or a frame.")
    last: str | None = key(None, "High on the last sample of a frame.")
    step: str | None = key(None, "An NCO's phase step.")
    width: int | None = key(None, "Bits of a sample that is sign-extended.", low=2, high=32)
    offset_binary: bool = key(False, "Samples count up from the most negative.")
    early_start: bool = key(False, "`start` comes on the clock before its sample.")
    clocks_per_sample: int | None = key(None, "The least distance.", low=1, high=100_000)
    gaps: Literal["anywhere", "between-frames", "none"] = key("anywhere", "Random idle clocks.")
    frame_gap: int = key(0, "Idle clocks after each frame.", low=0, high=1_000_000)
    flush: int | None = key(None, "Zero samples that empty the pipeline.", low=0, high=1_000_000)
    min_amplitude: float = key(0.0, "Results of weaker input, in LSBs, are left out.", low=0)
    max_amplitude: float | None = key(None, "Limits the built-in stimulus, in LSBs.", low=2)


@dataclass(frozen=True)
class Output:
    """`[output]`."""

    valid: str | None = key(None, "High with each result.")
    ready: str | None = key(None, "High when the result is taken.")
    start: str | None = key(None, "Results are ignored until this has been high.")
    held: bool = key(False, "`valid` stays high, so only its rising edge counts.")
    latency: int | None = key(None, "Clocks to a result with no `valid`.", low=0, high=1_000_000)
    skip: int = key(0, "Results to drop at first; if negative, those that the RTL omits.")
    order: Literal["natural", "bit-reversed"] | None = key(None, "Of an FFT's bins.")
    timeout: int = key(20_000, "The longest wait for the RTL, in clocks.", low=1, high=10**8)
    radix: int = key(10, "Of the numbers in a CSV file.", low=2, high=16)


@dataclass(frozen=True)
class Field:
    """`[fields.NAME]`. Its value is raw * scale / 2**fraction_bits + offset, in its unit."""

    port: str | None = key(None, "The port or the CSV column; by default the field's name.")
    width: int | None = key(None, "Bits of a CSV column.", low=1, high=4096)
    signed: bool | None = key(None, "Whether it is two's complement.")
    fraction_bits: int | None = key(None, "Bits below the binary point.", low=-128, high=128)
    scale: float = key(1.0, "A factor, which is negative for the opposite sign.")
    offset: float = key(0.0, "Added last.")
    unit: Unit | None = key(None, "Of an offset or an angle.")
    lag: int = key(1, "The samples over which an offset's phase is measured.", low=1)
    tolerance_lsb: float | None = key(None, "The greatest error, in the port's LSBs.", low=0)
    tolerance_hz: float | None = key(None, "The same in hertz.", low=0)


@dataclass(frozen=True)
class Map:
    """A whole file. `source` names it in messages."""

    source: str
    module: str | None = None
    clock: str | None = None
    reset: str | None = None
    reference: Literal["model", "float"] = "model"
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    tie: Mapping[str, int] = field(default_factory=dict)
    input: Input = Input()
    output: Output = Output()
    fields: Mapping[str, Field] = field(default_factory=dict)


def read_map(path: Path) -> Map:
    """Checks all that can be checked without the design and the RTL."""
    data = read_toml(path, "map")
    try:
        return _map(str(path), data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _map(source: str, data: dict[str, Any]) -> Map:
    if "version" not in data:
        raise InputError(f"a map begins with the line: version = {VERSION}")
    if (version := read_value(int, data.pop("version"), "version", {"low": 1})) > VERSION:
        raise InputError(f"it has version {version}, and this release reads up to {VERSION}")
    known = [entry.name for entry in fields(Map)[1:]]
    for name in data.keys() - set(known):
        raise InputError(f"a map has no key {name}; {suggest(name, known)}")
    tables = {name: data.pop(name, {}) for name in known[-5:]}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table: write [{name}] and its keys below")
    for name, value in data.items():
        read_value(Literal["model", "float"] if name == "reference" else str, value, name)
    for name, value in tables["parameters"].items():
        if not (re.fullmatch(r"[A-Za-z_]\w*", name) and isinstance(value, Parameter)):
            raise InputError(f"parameters.{name} must be a number, true, false or text")
    for name, value in tables["tie"].items():
        if not isinstance(value, int):
            raise InputError(f"tie.{name} must be a whole number, not {value!r}")
    for part in "iq":
        if isinstance(tables["input"].get(part), str):
            tables["input"][part] = [tables["input"][part]]
    if not tables["fields"]:
        raise InputError("it names no result to compare; add a table such as [fields.cfo]")
    tables["input"] = read_table(Input, tables["input"], "input")
    tables["output"] = read_table(Output, tables["output"], "output")
    tables["fields"] = {name: _field(name, table) for name, table in tables["fields"].items()}
    return Map(source, **data, **tables)


def _field(name: str, table: Any) -> Field:
    found = read_table(Field, table, f"fields.{name}")
    if found.tolerance_lsb is not None and found.tolerance_hz is not None:
        raise InputError(f"give fields.{name} tolerance_lsb or tolerance_hz, not both")
    if not 1e-30 < abs(found.scale) < 1e30:
        raise InputError(f"fields.{name}.scale cannot be {found.scale:g}")
    return found
