"""Tables of samples as people and instruments save them, and plain runs of numbers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from cfo_model.recordings.names import rate_in_titles
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.source import Source, WarningNote
from cfo_model.recordings.text import cells
from cfo_model.recordings.text.columns import (
    Column,
    choose_samples,
    is_complex,
    is_packed,
    read_columns,
    stated_rate,
)
from cfo_model.recordings.text.dialect import Head, Row, read_head
from cfo_model.recordings.text.lines import Line, quoted, read_lines
from cfo_model.recordings.text.memory import read_memory, uncommented
from cfo_model.recordings.text.spool import Spool, WordSpool, check_width
from cfo_model.recordings.text.strobes import choose_valid
from cfo_model.spec.errors import InputError

_BATCH = 4096
_HEAD_CHARACTERS = 1 << 21
_WIDE = 16
"""Rows of more unnamed numbers than this are a run of samples, and not columns."""


def read_text(path: Path, options: ReadOptions, channels: int) -> Source:
    """Any text that is not known by its name to be a memory file."""
    lines = read_lines(path)
    first = list(_first_lines(lines))
    if _is_memory(first, options):
        return read_memory(path, options, channels)
    head = read_head(first)
    rest = ((number, row) for number, text in lines if (row := head.dialect.split(text)))
    rows, columns = chain(head.rows, rest), read_columns(head)
    is_long = head.width > (_WIDE if len(head.rows) > 1 else 3)
    if (is_long and not columns[0].name and not options.columns) or options.layout in (
        "interleaved",
        "rows",
    ):
        source = _read_run(head, rows, options, channels)
    else:
        source = _Table(head, columns, options, channels).read(rows)
    return replace(source, notes=(*map(WarningNote, head.doubts), *source.notes))


def _first_lines(lines: Iterator[Line]) -> Iterator[Line]:
    size = 0
    for line in islice(lines, _BATCH):
        yield line
        if (size := size + len(line[1])) > _HEAD_CHARACTERS:
            return


def _is_memory(lines: list[Line], options: ReadOptions) -> bool:
    """Whether the lines hold nothing but comments, addresses and words that are not decimal."""
    if options.columns or options.radix == 10:
        return False
    rows = [text.split() for _, text in uncommented([*lines, (0, "// */")])]
    words = [cell for row in rows for cell in row if not cells.is_unknown(cell)][:_BATCH]
    if any(re.fullmatch("@[0-9a-fA-F_]+", cell) for cell in words):
        return True
    if any(len(row) == 3 for row in rows[:1]) or not all(map(cells.is_number, words)):
        return False
    is_long = all(re.fullmatch(r"\d{8}", cell) for cell in words) and bool(words)
    return is_long or (options.radix or cells.guess_radix(words)) != 10


class _Table:
    """Reads the chosen columns, a batch of rows at a time."""

    def __init__(
        self, head: Head, columns: list[Column], options: ReadOptions, channels: int
    ) -> None:
        self.head, self.options, self.channels = head, options, channels
        whole = [row for row in head.rows if len(row[1]) >= head.width]
        self.samples = choose_samples(columns, head, options, channels)
        self.valid, self.notes = choose_valid(columns, self.samples, whole, options)
        self.rate = stated_rate(columns, head)
        self.decimals = cells.Decimals(options.decimal_mark)
        self.is_named = bool(columns[0].name or columns[-1].name)
        self.is_signaltap = columns[0].name.startswith("time unit")
        if len(columns) > len(self.samples) + 1 and not options.columns:
            names = (column.name or str(column.places[0] + 1) for column in self.samples)
            self.notes.append(f"read the columns {', '.join(names)}")
        self.parts = 2 * channels // len(self.samples)
        self.is_complex = self.parts == 2 and (
            options.layout == "real" or any(is_complex(column, whole) for column in self.samples)
        )
        self.is_packed = self.parts == 2 and not self.is_complex
        if self.is_packed and not is_packed(self.samples[0], options):
            raise InputError("--columns names I alone; add Q, or give --layout packed")
        self.width = self.samples[0].width or self.samples[0].padded
        if any(column.width != self.samples[0].width for column in self.samples):
            raise InputError("the I and Q columns differ in width; name others with --columns")
        if self.width and not self.is_complex and self.width > 32 * self.parts:
            raise InputError(f"its {self.width}-bit column is too wide for I and Q of 32 bits")
        is_word = self.width or self.is_packed or any(c.radix != 10 for c in self.samples)
        self.spool = WordSpool() if is_word and not self.is_complex else Spool()
        self.headers = [head.dialect.split(text) for text in head.titles[-4:]]
        self.invalid = self.unknown = 0
        self.footer: Row | None = None

    def read(self, rows: Iterator[Row]) -> Source:
        while batch := list(islice(rows, _BATCH)):
            try:
                if self.footer or any(len(row) != self.head.width for _, row in batch):
                    raise ValueError
                self._store(batch)
            except (ValueError, OverflowError):
                for row in batch:
                    self._store_with_care(row)
        self.decimals.check()
        if self.invalid:
            names = " or ".join(column.name or "--valid" for column in self.valid)
            self.notes.append(f"left out {self.invalid} rows in which {names} is 0")
        if self.unknown:
            self.notes.append(f"left out {self.unknown} rows of unknown values")
        if self.footer:
            self.notes.append(f"left out the text from line {self.footer[0]} on")
        facts: dict[str, Any] = {"format": "text", "notes": tuple(self.notes)}
        if self.invalid:  # A column of times then counts clocks, and a title may.
            facts["possible_rate"] = rate_in_titles(self.head.titles)
        else:
            facts["rate"] = self.rate
        if isinstance(self.spool, Spool):
            counts = self.decimals.all_integers
            return self.spool.source(self.channels, counts=counts, is_width_stated=False, **facts)
        words = self.spool.words(self.width)
        if self.is_packed:
            return words.split(self.options, 1).source(words, self.channels, **facts)
        source = words.whole(self.options).source(words, self.channels, **facts)
        return replace(source, is_width_stated=bool(self.samples[0].width))

    def _store(self, rows: Sequence[Row]) -> None:
        count = len(rows)
        for column in self.valid:
            flags = [cells.word(cell, 16) for cell in column.of(rows)]
            rows = [row for row, flag in zip(rows, flags, strict=True) if flag]
        if isinstance(self.spool, WordSpool):
            columns = ([cells.word(t, c.radix or 10) for t in c.of(rows)] for c in self.samples)
            words = list(chain.from_iterable(zip(*columns, strict=True)))
            check_width(words, self.width or 32 * self.parts)
            self.spool.write(words)
        else:
            parts: list[Sequence[float]] = []
            for texts in (column.of(rows) for column in self.samples):
                if self.is_complex:
                    parts += self.decimals.complexes(texts)
                else:
                    parts.append(self.decimals.reals(texts))
            self.spool.write(np.array(parts).T)
        self.invalid += count - len(rows)

    def _store_with_care(self, row: Row) -> None:
        """One row that may be a repeated header, a gap, a footer or a fault."""
        number, texts = row
        needed = 1 + max(max(column.places) for column in (*self.samples, *self.valid))
        values = [column.of([row])[0] for column in self.samples] if len(texts) >= needed else []
        if values and self.is_signaltap and all(map(cells.is_unknown, values)):
            self.unknown += 1
            return
        if not re.search(r"\w", "".join(texts)) or texts in self.headers:
            return
        is_label = cells.is_number(self.head.rows[0][1][0]) and re.search("[g-wy]", texts[0], re.I)
        is_value = cells.is_number(texts[0]) or texts[0][:1].isdigit()
        is_beside = self.samples[0].places != (0,) or not any(map(cells.is_number, values))
        if is_label and is_beside and not is_value:
            self.footer = self.footer or row
            return
        if self.footer:
            line, texts = self.footer
            raise InputError(f"line {line}: {quoted(texts[0])} is not a number")
        if len(texts) < needed or (len(texts) != self.head.width and not self.is_named):
            raise InputError(
                f"line {number} has {len(texts)} value(s) where the rest have {self.head.width}"
                + ("; is the file truncated?" if len(texts) < self.head.width else "")
            )
        if len(texts) > self.head.width and cells.is_number(texts[self.head.width]):
            raise InputError(f"line {number} has more values than the table has columns")
        try:
            self._store([row])
        except OverflowError:
            fault = f"does not fit the column's {self.width or 32 * self.parts} bits"
            raise InputError(f"line {number}: {quoted(' '.join(values))} {fault}") from None
        except ValueError:
            is_good = cells.is_real if self.samples[0].radix == 10 else cells.is_number
            text = next((text for text in values if not is_good(text)), " ".join(values))
            hint = "; if it is hex, give --radix 16" if cells.guess_radix([text]) == 16 else ""
            fault = f"{quoted(text)} is not a number{hint}" if text else "a value is missing"
            raise InputError(f"line {number}: {fault}") from None


def _read_run(head: Head, rows: Iterable[Row], options: ReadOptions, channels: int) -> Source:
    """Every number in reading order, however the lines break."""
    spool, decimals, lines = Spool(), cells.Decimals(options.decimal_mark), [0, 0]
    has_complex = options.layout == "real" or any(map(cells.is_complex, head.rows[0][1][:_BATCH]))
    for number, row in rows:
        lines = [number, lines[1] + (number != lines[0])]
        try:
            spool.write(np.array(decimals.complexes(row)).T if has_complex else decimals.reals(row))
        except ValueError as error:
            raise InputError(f"line {number}: {quoted(str(error))} is not a number") from None
    decimals.check()
    if lines[1] > 1 and not options.layout and not has_complex:
        raise InputError(
            f"it has {lines[1]} rows of {head.width} numbers; give --layout interleaved if I and Q "
            "take turns, --layout rows if each has a row, or --columns"
        )
    if options.layout == "rows" and lines[1] != 2 * channels:
        raise InputError(f"--layout rows needs {2 * channels} rows, and it has {lines[1]}")
    return spool.source(
        channels,
        rows=options.layout == "rows",
        format="text",
        counts=decimals.all_integers,
        is_width_stated=False,
        rate=stated_rate([Column("run", (0,))], head),
    )
