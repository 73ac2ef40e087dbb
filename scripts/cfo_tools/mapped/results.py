"""Reading a CSV file of results, whose columns are named as a map's ports are."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from cfo_cosim.mapped.map import Field, Map, Pins
from cfo_model.recordings.text.lines import read_lines
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_tools.mapped.expected import quantities
from cfo_vectors.dumps import RADIXES

_COLUMN = re.compile(r"(.*?)\s*(?:\[(\d+):(\d+)\])?")
_TOLERANCE = re.compile(r"(\w+)=(\d[\d.]*(?:e[-+]?\d+)?)\s*(lsb|hz|khz)?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """By field: its numbers, with None for an X or a Z, and its width if that is known."""

    words: dict[str, list[float | None]]
    widths: dict[str, int | None]


def own_columns(design: Design, path: Path) -> dict[str, Field]:
    """The fields of a file with no map, whose columns have this project's names and units."""
    header, found = next(_rows(path), (0, []))[1], {}
    for name, quantity in quantities(design).items():
        if name in header:
            found[name] = Field(fraction_bits=quantity.format.fraction if quantity.format else 0)
    if design.chain == "block":
        return found
    if "cfo_word" in header:
        word = design.plan.streams[1].format
        return found | {"cfo": Field("cfo_word", fraction_bits=word.fraction)}
    found.pop("quality", None)  # Beside an offset that is not raw, its unit is unknown.
    if "cfo_hz" in header:
        found["cfo"] = Field("cfo_hz", unit="hz", tolerance_hz=0.0)
    elif "cfo" in header:
        found["cfo"] = Field(unit="subcarriers", tolerance_hz=0.0)
    return found


def parse_tolerance(text: str) -> tuple[str, dict[str, float | None]]:
    """A field's name and its keys, from text such as `cfo=200Hz` or `start=1`."""
    match = _TOLERANCE.fullmatch(text.strip())
    if not match or match[2].count(".") > 1:
        raise InputError(f"write a tolerance as cfo=200Hz or cfo=4LSB, not {text!r}")
    value, unit = float(match[2]), (match[3] or "lsb").lower()
    hertz = None if unit == "lsb" else value * (1000 if unit == "khz" else 1)
    return match[1], {"tolerance_lsb": value if hertz is None else None, "tolerance_hz": hertz}


def read_results(path: Path, map_: Map) -> Table:
    """If the file has columns for the map's `output.valid` and `ready`, they select its rows."""
    try:
        return _read(_rows(path), map_)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    delimiter = None
    for number, line in read_lines(path):
        if not line.startswith(("#", "//")):
            delimiter = delimiter or next((mark for mark in ";\t," if mark in line), " ")
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            yield number, [cell.strip() for cell in row]


def _read(rows: Iterator[tuple[int, list[str]]], map_: Map) -> Table:
    pins = {n: Pins.parse(f.port or n, f"fields.{n}.port") for n, f in map_.fields.items()}
    top, radixes = list(islice(rows, 1)), {}
    if not top:
        raise InputError("it is empty")
    header = top[0][1]
    ports = list(dict.fromkeys(each.name for each in pins.values()))
    if _find(header, ports[0]) is None and len(header) == len(ports):
        try:  # With no header, the columns are in the map's order.
            [_number(cell, map_.output.radix) for cell in header]
            header, rows = ports, chain(top, rows)
        except ValueError:
            pass
    columns, widths = {}, {}
    for name, each in pins.items():
        if (column := _find(header, each.name)) is None:
            raise InputError(f"it has no column {each.name}; {suggest(each.name, header)}")
        ends = _COLUMN.fullmatch(header[column])
        width = abs(int(ends[2]) - int(ends[3])) + 1 if ends and ends[2] else None
        columns[name], widths[name] = column, each.width or map_.fields[name].width or width
    flags = [Pins.parse(text, "output") for text in (map_.output.valid, map_.output.ready) if text]
    gates = [(flag, at) for flag in flags if (at := _find(header, flag.name)) is not None]
    words: dict[str, list[float | None]] = {name: [] for name in pins}
    was_valid = False
    for number, row in rows:
        if row[0].startswith("Radix"):
            names = (cell.removeprefix("Radix").strip(" -") for cell in row)
            radixes = {k: RADIXES.get(name, 16) for k, name in enumerate(names)}
            continue

        def read(each: Pins, column: int, row: list[str] = row) -> float | None:
            value = _number(row[column], radixes.get(column, map_.output.radix))  # noqa: B023
            if value is None or not (each.width or each.inverted):
                return value
            if not isinstance(value, int):
                raise ValueError(value)
            value = (~value if each.inverted else value) >> each.low
            return value & (1 << each.width) - 1 if each.width else value

        try:
            is_valid = all(int(read(*gate) or 0) & 1 for gate in gates)
            for name in pins if is_valid and not was_valid else ():
                words[name].append(read(pins[name], columns[name]))
        except (ValueError, IndexError):
            what = f"{','.join(row)[:60]!r} lacks a number in radix {map_.output.radix}"
            raise InputError(f"line {number}: {what}; see output.radix") from None
        was_valid = is_valid and map_.output.held and bool(gates)
    for name, width in widths.items():
        least, most = (-(1 << width - 1), 1 << width) if width else (-math.inf, math.inf)
        for word in (w for w in words[name] if w is not None and not least <= w < most):
            raise InputError(f"{word} does not fit the {width} bits of {pins[name].name}")
        is_raw = radixes.get(columns[name], map_.output.radix) != 10
        if is_raw and not width and map_.fields[name].signed is not False:
            raise InputError(f"give fields.{name}.width, so that the sign bit is known")
    return Table(words, widths)


def _find(header: list[str], name: str) -> int | None:
    """A column's name may have a hierarchy before it and a range after it."""
    for prefix in ("", r".*[/|.:]"):
        pattern = re.compile(rf"{prefix}{re.escape(name)}\s*(\[\d+:\d+\])?", re.IGNORECASE)
        for column, text in enumerate(header):
            if pattern.fullmatch(text):
                return column
    return None


def _number(text: str, radix: int) -> float | None:
    digits = text.lower().replace("_", "")
    if digits.startswith("0x") and len(digits) > 2 and radix in (10, 16):
        digits, radix = digits[2:], 16
    if re.fullmatch(r"[\da-f]*[xzu][\da-fxzu]*|nan", digits):
        return None
    try:
        return int(digits, radix)
    except ValueError:
        if radix != 10 or not math.isfinite(value := float(digits.replace(",", "."))):
            raise ValueError(text) from None
        return int(value) if value.is_integer() else value
