"""A table's columns: their names and radices, and which of them hold the samples."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cfo_model.recordings.names import bare, iq_pairs, is_enable, is_valid, rate_in_titles
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import RealNumbers, pick
from cfo_model.recordings.text import cells
from cfo_model.recordings.text.dialect import Head, Row
from cfo_model.spec.errors import InputError

_RADICES = {"hex": 16, "bin": 2, "oct": 8, "sig": 10, "uns": 10, "dec": 10, "asc": 10}
_RANGE = re.compile(r"\[(\d+)(?::|\.\.)(\d+)\]$")
_COUNTER = re.compile(r"sample in \w+|trigger|gap|time unit.*|time|index|idx|n|k|t|#|sample|")
_POLAR = re.compile(r"\b(mag|magnitude|abs|amplitude|phase|angle|arg|power|freq\w*)\b")
_UNITS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}


@dataclass(frozen=True)
class Column:
    """One cell of each row, or several one-bit cells that make a bus, highest first."""

    name: str
    places: tuple[int, ...]
    radix: int | None = None
    width: int | None = None
    """The bits of the bus, if its name states them."""
    padded: int | None = None
    """Otherwise the bits that its digits can hold, if all cells have as many."""

    def of(self, rows: Sequence[Row]) -> list[str]:
        """Raises IndexError at a row that is too short."""
        if len(self.places) == 1:
            return [row[self.places[0]] for _, row in rows]
        return ["".join(row[place] for place in self.places) for _, row in rows]

    def is_bit(self, rows: Sequence[Row]) -> bool:
        """Whether it is one bit wide, by its name or else by its values."""
        if self.width:
            return self.width == 1
        return len({*self.of(rows)} - {"0", "1", "X", "x"}) <= is_valid(self.name)


def read_columns(head: Head) -> list[Column]:
    """Name the columns from the lines above the data, as people, Vivado and Quartus write them."""
    titles = [head.dialect.split(text, names=True) for text in head.titles]
    fitting = [row for row in titles[-4:] if len(row) >= head.width and row]
    radices: list[int | None] = [None] * head.width
    if fitting and (fitting[-1][0].lower().startswith("radix") or all(map(_radix, fitting[-1]))):
        radices = [_radix(cell) for cell in fitting.pop()]
    # Of a row of names and a row of units, the names are the one that tells I from Q.
    exact = [row for row in fitting if len(row) == head.width]
    names = next((row for row in fitting[::-1] if iq_pairs(row)), exact[-1] if exact else [])
    if len(names) != head.width and head.dialect.delimiter is None:
        names = []
    groups = {row[0].rstrip(" ="): _radix(row[-1]) for row in titles if row and row[0][-1:] == "="}
    columns = []
    for place in range(head.width):
        name = names[place] if names else ""
        ends = _RANGE.search(name)
        width = abs(int(ends[1]) - int(ends[2])) + 1 if ends else None
        columns.append(Column(name, (place,), radices[place] or groups.get(name), width))
    return _with_buses(columns)


def choose_samples(
    columns: list[Column], head: Head, options: ReadOptions, channels: int
) -> list[Column]:
    """I and Q of each antenna; or one column for each, which is complex or packed."""
    rows = [row for row in head.rows if len(row[1]) >= head.width]
    if options.columns:
        chosen = pick_columns(options.columns, columns)
        if len(chosen) not in (channels, 2 * channels):
            raise InputError(f"--columns must name I and Q, {2 * channels} columns in all")
        return _with_radix(chosen, rows, options)
    wide = [column for column in columns if not re.search(r"\[\d+\]$", column.name)] or columns
    # Analog Devices' cores have a valid and an enable bit for each of I and Q.
    data = [column for column in wide if not (is_enable(column.name) and column.is_bit(rows))]
    chosen = [data[index] for pair in iq_pairs([column.name for column in data]) for index in pair]
    if not chosen:
        chosen = [column for column in data if _may_hold_samples(column, rows)]
        if any(column.width for column in chosen):
            chosen = [column for column in chosen if (column.width or 1) > 1]
            if len({column.width for column in chosen}) == len(chosen):
                chosen = sorted(chosen, key=lambda column: column.width or 0)[-1:]
        if len(chosen) > 2 * channels:
            chosen = [column for column in chosen if not _counts(column, rows, len(chosen))]
        elif len(chosen) > 1 and chosen[0] == columns[0] and _counts(chosen[0], rows, len(chosen)):
            chosen.pop(0)
        if polar := [column.name for column in chosen if _POLAR.search(column.name.lower())]:
            raise InputError(f"{polar[0]} is not I or Q; name the right columns with --columns")
    chosen = _with_radix(chosen, rows, options)
    is_whole = [is_complex(column, rows) or is_packed(column, options) for column in chosen]
    if len(chosen) == 2 * channels and not any(is_complex(column, rows) for column in chosen):
        return chosen
    if len(chosen) == channels and (all(is_whole) or options.layout == "real"):
        return chosen
    if len(chosen) == 1:
        raise RealNumbers("it has one column of real numbers")
    listed = ", ".join(column.name or str(column.places[0] + 1) for column in (chosen or wide)[:12])
    raise InputError(
        f"it is not clear which of the columns {listed} are I and Q; name them with --columns I,Q"
    )


def stated_rate(columns: list[Column], head: Head) -> float | None:
    """The sample rate that a title states, or that a first column of times implies."""
    if rate := rate_in_titles(head.titles):
        return rate
    name = re.fullmatch(r"(?:(?:time|t)(?:[\s_(\[/]+(\w+)[)\]]?)?)?", columns[0].name.lower())
    if name and name[1] in (*_UNITS, None) and len(steps := _steps(columns[0], head.rows)) > 8:
        step = float(steps.mean())
        if steps.min() > 0 and np.ptp(steps) < step / 2 and (name[1] or step < 1e-3):
            return float(f"{1 / (step * _UNITS[name[1] or 's']):.5g}")
    return None


def is_complex(column: Column, rows: Sequence[Row]) -> bool:
    """Whether the column holds numbers such as `1+2i`."""
    return any(map(cells.is_complex, column.of([*rows[:200], *rows[-200:]])))


def is_packed(column: Column, options: ReadOptions) -> bool:
    """Whether a lone column's words hold I above Q."""
    width = column.width or column.padded
    return options.layout == "packed" or (width > 16 if width else column.radix != 10)


def _radix(cell: str) -> int | None:
    words = cell.lower().removeprefix("radix").strip(" -")
    known = re.fullmatch(r"hex\w*|binary|octal|ascii|((un)?signed)?[ _]?(dec\w*)?", words)
    return _RADICES.get(words[:3]) if known else None


def _with_buses(columns: list[Column]) -> list[Column]:
    """SignalTap lists a bus's bits, which read the same whatever radix the bus was shown in."""
    bits: dict[str, dict[int, int]] = defaultdict(dict)
    for column in columns:
        if match := re.fullmatch(r"(.+)\[(\d+)\]", column.name):
            bits[match[1]][int(match[2])] = column.places[0]
    result = list(columns)
    for name, places in bits.items():
        low, high = min(places), max(places)
        if len(places) == high - low + 1 > 3:
            ordered = tuple(places[bit] for bit in range(high, low - 1, -1))
            bus = Column(f"{name}[{high}..{low}]", ordered, 2, len(ordered))
            shown = [index for index, other in enumerate(result) if other.name == bus.name]
            result[shown[0] if shown else len(result) : shown[0] + 1 if shown else None] = [bus]
    return result


def pick_columns(wanted: Sequence[str], columns: list[Column]) -> list[Column]:
    """A column answers to its name, also without its range of bits or its hierarchy."""
    names = [column.name for column in columns]
    chosen = []
    for word in wanted:
        short = re.compile(rf"(.*[/|.:])?{re.escape(word.lower())}")
        wide = [c for c in columns if not re.search(r"\[\d+\]$", c.name)]
        found = [column for column in wide if short.fullmatch(bare(column.name))]
        exact = word in names or word.isdecimal() or len(found) != 1
        chosen.append(columns[pick([word], names, "column")[0]] if exact else found[0])
    return chosen


def _may_hold_samples(column: Column, rows: Sequence[Row]) -> bool:
    name = bare(column.name)
    if column.name and _COUNTER.fullmatch(name):
        return name == "sample" and not _counts(column, rows, 3)
    sample = column.of(rows[-200:])
    return 2 * sum(cells.is_number(cell) or cells.is_unknown(cell) for cell in sample) > len(sample)


def _counts(column: Column, rows: Sequence[Row], among: int) -> bool:
    """Whether a column only rises, as an index does. Beside one other, a short rise is chance."""
    steps = _steps(column, rows)
    return len(steps) > (0 if among % 2 else 16) and float(np.mean(steps > 0)) > 0.99


def _steps(column: Column, rows: Sequence[Row]) -> np.ndarray:
    texts = [row[column.places[0]] for _, row in rows[:-1][:2000] if len(row) > column.places[0]]
    texts = [text for text in texts if cells.is_number(text)]
    with suppress(ValueError):
        if cells.guess_radix(texts) == 16:
            return np.diff([float(cells.word(text, 16)) for text in texts])
        values = np.array(cells.Decimals(None).reals(texts))
        return np.diff(values[np.isfinite(values)].clip(-1e30, 1e30))
    return np.zeros(0)


def _with_radix(columns: list[Column], rows: Sequence[Row], options: ReadOptions) -> list[Column]:
    texts = [cell for column in columns for cell in column.of(rows) if cells.is_number(cell)]
    guess = cells.guess_radix(texts, columns[0].width if columns else None)
    result = []
    for column in columns:
        radix = column.radix if len(column.places) > 1 else options.radix or column.radix or guess
        padded = None
        if column.width is None and radix in (2, 8, 16):
            sizes = {len(cells.digits(cell)) for cell in texts} or {0}
            padded = max(sizes) * (radix.bit_length() - 1)
            padded = padded if len(sizes) == 1 and padded >= 8 else None
        result.append(replace(column, radix=radix, padded=padded))
    return result
