"""How a table was saved: what parts its cells, and which lines are titles, names and data."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from cfo_model.recordings.names import iq_pairs
from cfo_model.recordings.text import cells
from cfo_model.recordings.text.lines import Line, quoted
from cfo_model.spec.errors import InputError

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/]{3,}[!?0]|N/A)|%|//).*|^\s*[;!]\s*[A-Za-z].*")
_BRACKETS = str.maketrans("()[]{}", "      ")
_COMMA_NUMBER = r"[-+]?\d+(?:,\d+)?(?:e[-+]?\d+)?"
_SAMPLE = 200


@dataclass(frozen=True)
class Dialect:
    """Cells lie between `delimiter`s, or between any spaces if it is None."""

    delimiter: str | None
    commas_part: bool = False
    """Commas and semicolons count as spaces."""
    brackets: bool = False
    spaced_complex: bool = False

    def split(self, line: str, *, names: bool = False) -> list[str]:
        """A line's cells, without empty ones at its end. A comment has none, unless `names`."""
        if names:
            line = line.lstrip("#%/ ")
        elif "#" in line or "%" in line or "//" in line or line[0] in ";!":
            line = _COMMENT.sub("", line)
        if self.brackets and not names:
            line = line.translate(_BRACKETS)
        if self.spaced_complex:
            line = cells.SPACED_COMPLEX.sub(r"\1", line)
        line = line.rstrip("; \t")
        if self.delimiter is None:
            if self.commas_part:
                line = line.replace(",", " ").replace(";", " ")
            return line.replace('"', " ").split()
        if '"' in line:
            try:
                row = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                row = [line]
        else:
            row = line.split(self.delimiter)
        row = [cell.strip(" \t'") for cell in row]
        while row and not row[-1]:
            row.pop()
        return row


@dataclass(frozen=True)
class Head:
    """The beginning of a table."""

    dialect: Dialect
    titles: list[str]
    """Every line above the data, the names too."""
    rows: list[Row]
    width: int
    """The cells that most rows have."""
    doubts: tuple[str, ...] = ()


def read_head(lines: Sequence[Line]) -> Head:
    """Find the dialect and the first row of data in a file's first lines."""
    # The last lines with numbers and no words tell the most, unless they are all zeros.
    late = [text for _, text in lines if re.search(r"\d", text) and not _COMMENT.match(text)]
    late = [text for text in late if not re.search(r"[g-wyz]{3}", text, re.I)] or late
    late = [text for text in late if re.search("[1-9]", text)] or late
    dialect = _dialect([_shortened(_COMMENT.sub("", text)) for text in late[-_SAMPLE:]])
    rows = [(number, dialect.split(text)) for number, text in lines]
    shapes = [_shape(row) for _, row in rows[-_SAMPLE:] if _is_data(row)]
    if not shapes:
        example = f", only text such as {quoted(lines[-1][1])}" if lines else ""
        raise InputError(f"it holds no rows of numbers{example}")
    usual = max(Counter(shapes).items(), key=lambda item: item[1] * item[0][0])[0]
    # A title may hold numbers too: data begins at the first row that is shaped like the rest.
    first = next(index for index, (_, row) in enumerate(rows) if _shape(row) == usual)
    last_cells = [cell for _, row in rows[first + 1 :][-_SAMPLE:] for cell in row]
    if last_cells and _is_names(rows[first][1], last_cells):
        first += 1
    while (
        first
        and not _is_names(rows[first - 1][1], last_cells)
        and _is_damaged_data(rows[first - 1][1], rows[max(first - 2, 0)][1], usual[0])
    ):
        first -= 1
    doubts: tuple[str, ...] = ()
    has_names = any(iq_pairs(dialect.split(text, names=True)) for _, text in lines[:first][-4:])
    if dialect.delimiter and not has_names and not (first and len(rows[first - 1][1]) == usual[0]):
        is_header, doubts = _numbered(rows[first], [row for _, row in rows[first + 1 :][:16]])
        first += is_header
    data = [row for row in rows[first:] if row[1]]
    return Head(dialect, [text for _, text in lines[:first]], data, usual[0], doubts)


def _numbered(top: Row, below: list[list[str]]) -> tuple[bool, tuple[str, ...]]:
    """Whether a first row of 0, 1 above integers is pandas' header, and the doubt about it."""
    number, row = top
    values = [cell.lstrip("+-") for each in below for cell in each]
    if len(row) < 2 or not values or row != [str(place) for place in range(len(row))]:
        return False, ()
    if len(row) % 2 and below[0][:1] == ["1"]:  # An index, and then a sample.
        return False, ()
    line = f"line {number}, {','.join(row[:4])},"
    if 2 * sum(cell.isdecimal() and len(cell) == 1 for cell in values) > len(values):
        return False, (f"{line} is read as a sample; if it is pandas' header, give --span 1:",)
    return True, (f"{line} is taken for pandas' header; if it is a sample, put I,Q above it",)


def _shape(row: list[str]) -> tuple[int, tuple[bool, ...]]:
    """A row's length, and which of its first cells are values."""
    return len(row), tuple(cells.is_number(cell) or _is_blank_bus(cell) for cell in row[:24])


def _is_names(row: list[str], below: list[str]) -> bool:
    """Whether cells that could be values are names: `a`, `b` above decimals, or pandas' 0, 1."""
    if all(re.fullmatch("[a-f]+[0-9]?", cell, re.I) for cell in row):
        return cells.guess_radix(below) == 10
    numbered = row[1:] if row[0] == "" else row
    is_unlike = row[0] == "" or not any(cell.lstrip("+-").isalnum() for cell in below)
    return is_unlike and numbered == [str(place) for place in range(len(numbered))]


def _is_blank_bus(cell: str) -> bool:
    return cells.is_unknown(cell) and (len(cell) > 2 or cell == "X")


def _is_data(row: list[str]) -> bool:
    values = _shape(row)[1]
    return any(values) and (2 * sum(values) >= len(values) or sum(values) >= 2)


def _is_damaged_data(row: list[str], above: list[str], width: int) -> bool:
    """A row that is nearly data is no title, so what is wrong with it must be reported."""
    words = [cell for cell in row if cell and not (cells.is_real(cell) or cells.is_complex(cell))]
    numbers = len(row) - row.count("") - len(words)
    if not numbers or len(row) != width:
        return numbers > 1 and not words
    is_label = row[0] in words and not re.search(r"\d|^#|^(n/?a|null|none)$", row[0], re.I)
    is_label |= bool(re.fullmatch(r"[kmg]?(hz|s/s|sps)|db\w*|samples|points|bits", row[-1], re.I))
    return not is_label or numbers > 1 or bool(iq_pairs(above))


def _shortened(text: str) -> str:
    return text if len(text) < 2000 else re.sub(r"[-+]?[^-+,;\s]*$", "", text[:2000])


def _dialect(lines: list[str]) -> Dialect:
    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line, re.I)) for line in lines) > len(lines)

    def some(pattern: str) -> bool:
        return any(re.search(pattern, line, re.I) for line in lines)

    is_complex = some(r"[\d.][ij]\b|[-+]\s*[ij]\*?\d")
    brackets = most(r"^\s*[(\[{].*[,\s].*[)\]}]") or some(r"^\s*[\[{]|[\]}][,;]?$")
    dialect = partial(Dialect, brackets=brackets, spaced_complex=is_complex)

    # In `1,-2;3,4` semicolons end the rows of a matrix; in `1,2;-3,4` they part decimals.
    is_matrix = some(r"\d[ ,] *-\d") and not is_complex
    if most(r";\s*[^\s;]") and not is_matrix:
        return dialect(";")
    if most(r"[^\s,]\s*\t\s*[^\s,]") and not most(r",\s*\t"):
        return dialect("\t")
    if most(r"\|"):
        return dialect("|")
    # Decimal commas with no other delimiter: `0,5-0,25i`, or `0,5 -0,25`.
    is_spaced = most(rf"^\s*{_COMMA_NUMBER}(\s+{_COMMA_NUMBER})+\s*$") and not some(",-")
    if some(r"[-+] ?\d+,\d+(e[-+]?\d+)?[ij]$") or (is_spaced and some(",")):
        return dialect(None)
    # Spaces part numbers too in `1,2 3,4`, though not within quotes or a date and time.
    is_mixed = most(r"\d[)\]]?;?\s+[(\[]?-?\d|;.*;") and not some('[":]')
    if most(",") and not is_mixed:
        return dialect(",")
    return dialect(None, commas_part=True)
