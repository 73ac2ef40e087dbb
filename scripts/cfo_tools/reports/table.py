"""Tables for a terminal, for Markdown and for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

Rows = Iterable[Sequence[Any]]

_NUMBER = re.compile(r"[-+±<>]?\s?\.?\d.*|-?")


def text_table(header: Sequence[str], rows: Rows) -> str:
    """Aligned columns: numbers to the right, text to the left, and `-` for None."""
    lines, widths, _ = _aligned(header, rows)
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(line).rstrip() for line in lines)


def markdown_table(header: Sequence[str], rows: Rows) -> str:
    """The same table for a page of the docs."""
    escaped = ([_cell(value).replace("|", "\\|") for value in row] for row in rows)
    lines, _, numeric = _aligned(header, escaped)
    lines.insert(1, ["---:" if right else "---" for right in numeric])
    return "\n".join(f"| {' | '.join(cell.strip() for cell in line)} |" for line in lines)


def csv_table(header: Sequence[str], rows: Rows) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading `'`."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_inert(value) for value in row] for row in (header, *rows))
    return text.getvalue()


def _aligned(header: Sequence[str], rows: Rows) -> tuple[list[list[str]], list[int], list[bool]]:
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    columns = list(zip(*lines, strict=True))
    widths = [max(map(len, column)) for column in columns]
    numeric = [all(map(_NUMBER.fullmatch, column[1:])) for column in columns]
    for line in lines:
        for index, (width, right) in enumerate(zip(widths, numeric, strict=True)):
            line[index] = line[index].rjust(width) if right else line[index].ljust(width)
    return lines, widths, numeric


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _inert(value: Any) -> Any:
    if not (isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))):
        return value
    try:
        float(value)
    except ValueError:
        return f"'{value}"
    return value
