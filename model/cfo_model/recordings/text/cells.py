"""The number in one cell of text."""

import re
from collections.abc import Sequence
from contextlib import suppress

from cfo_model.recordings.text.lines import quoted
from cfo_model.spec.errors import InputError

_UNSIGNED = r"(?:(?:\d[\d.,]*|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}|[-+]?\d{{1,3}}(?:[ '’]\d{{3}})+(?:[.,]\d+)?", re.I)
_COMPLEX = re.compile(
    rf"\(?(?:(?P<re>[-+]?{_UNSIGNED})(?=\s*[-+]))?\s*(?P<sign>(?:[-+]\s*){{0,2}})"
    rf"(?:(?P<im>{_UNSIGNED})?\s*\*?\s*[ij]|[ij]\s*\*?\s*(?P<after>{_UNSIGNED}))\)?",
    re.I,
)
_WORD = re.compile(r"(?:0x|\d*'s?[hb])?([0-9a-f][0-9a-f_]*)h?", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*")

SPACED_COMPLEX = re.compile(rf"(?<=[\d.])\s*([-+])\s*(?=-?{_UNSIGNED}[ij]\b|[ij]\*?\d)", re.I)
"""The sign in `1 + 2i`, with the spaces round it."""


def is_real(cell: str) -> bool:
    return bool(_REAL.fullmatch(cell))


def is_complex(cell: str) -> bool:
    return bool(_COMPLEX.fullmatch(cell)) and not re.fullmatch(r"[ijIJ]\d*", cell)


def is_unknown(cell: str) -> bool:
    """Whether a simulator or a logic analyser had no value here."""
    return bool(re.fullmatch(r"[0-9a-f]*[xzu][0-9a-fxzu]*h?", cell, re.I)) and not is_number(cell)


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any spelling."""
    return is_real(cell) or bool(_WORD.fullmatch(cell)) or is_complex(cell)


def digits(cell: str) -> str:
    """A word's digits, without `0x`, `16'h`, a final `h` or underscores."""
    match = _WORD.fullmatch(cell)
    return match[1].replace("_", "") if match else cell


def word(cell: str, radix: int) -> int:
    """An integer in any radix."""
    try:
        return int(cell, radix)
    except ValueError:
        return int(digits(cell.removesuffix("b") if radix == 2 else cell), radix)


def guess_radix(cells: Sequence[str], width: int | None = None) -> int:
    """The radix that these cells look to have. `width` is their bus's, if it is known."""
    words = [digits(cell) for cell in cells]
    if not words or not all(_WORD.fullmatch(cell) for cell in words):
        return 10
    sizes, alphabet = {len(cell) for cell in words}, set("".join(words).lower())
    size = min(sizes) if len(sizes) == 1 else 0
    if alphabet <= {"0", "1"} and (size == width or size > 8) and size > 1:
        return 2
    if words != list(cells) or alphabet & set("abcdf"):
        return 16
    # Padded with zeros, and too few different values to expect a letter among them.
    return 16 if size > 1 and any(cell[0] == "0" for cell in words) and len(set(words)) < 50 else 10


class Decimals:
    """Reads a file's decimal numbers, and notices whether its commas and points are ambiguous."""

    def __init__(self, mark: str | None) -> None:
        self._thousands = {"point": ",", "comma": ".", None: None}[mark]
        self.all_integers = True
        self._doubt: str | None = None
        self._settled, self._has_bare = mark is not None, False

    def reals(self, cells: Sequence[str]) -> list[float]:
        """Raises ValueError at a cell that is no number."""
        text = "".join(cells)
        has_mark = "." in text or "," in text
        if "_" not in text and (not has_mark or (self._settled and self._thousands != ".")):
            with suppress(ValueError):
                values = list(map(float, cells))
                self._has_bare = self._has_bare or any(values)
                self.all_integers &= not (has_mark or "e" in text or "E" in text)
                return values
        return [self._real(cell.strip()) for cell in cells]

    def complexes(self, cells: Sequence[str]) -> tuple[list[float], list[float]]:
        """The real and the imaginary parts of cells such as `1-2i`, `(1-2j)`, `-j2` or `1`."""
        re_parts, im_parts = [], []
        for cell in cells:
            match = _COMPLEX.fullmatch(cell.strip())
            re_parts.append((match["re"] or "0") if match else cell)
            sign = "-" if match and match["sign"].count("-") == 1 else ""
            im_parts.append(sign + (match["im"] or match["after"] or "1") if match else "0")
        return self.reals(re_parts), self.reals(im_parts)

    def check(self) -> None:
        """Refuse a file in which every mark could as well group thousands."""
        if self._doubt and not self._settled and ("," in self._doubt or self._has_bare):
            raise InputError(
                f"the mark in {quoted(self._doubt)} may be decimal or may group thousands; "
                "name the decimal one with --decimal-mark point or comma"
            )

    def _real(self, cell: str) -> float:
        if not is_real(cell):
            raise ValueError(cell)
        text = re.sub("[ '’]", "", cell).lower().replace("d", "e")
        marks = re.findall("[.,]", text)
        thousands = self._thousands or (marks[0] if len(marks) > 1 else None)
        if thousands and thousands in text:
            whole = text.partition("," if thousands == "." else ".")[0]
            if not _GROUPED.fullmatch(whole):
                raise ValueError(cell)
            text = text.replace(thousands, "")
        elif _GROUPED.fullmatch(text):
            self._doubt = self._doubt or cell
        elif marks:
            self._settled = True
        else:
            self._has_bare |= float(text) != 0
        self.all_integers &= text.lstrip("+-").isdecimal()
        return float(text.replace(",", "."))
