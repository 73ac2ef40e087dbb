"""A text file's lines, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from cfo_model.spec.errors import InputError

Line = tuple[int, str]
"""A line's number, counted from 1, and its text."""

MAX_BYTES = 4 << 30

_PIECE = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "“": '"', "”": '"', "\ufeff": "", "\u200b": ""})


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that begins so, or None if it is not text."""
    marked = [encoding for mark, encoding in _MARKS.items() if head.startswith(mark)]
    for encoding in marked[:1] or ("utf-8", "cp1252", "utf-16-le", "utf-16-be"):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeError:
            continue
        plain = len(text.encode("ascii", "ignore"))
        if 2 * plain >= len(text) and not re.search(r"[\x00-\x08\x0e-\x19\x7f]", text):
            return encoding
    return None


def read_lines(path: Path) -> Iterator[Line]:
    """Each line that is not blank, stripped of spaces. A very long one comes in pieces."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"text may be up to {MAX_BYTES >> 30} GiB; save the samples as raw")
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4096))
    if encoding is None:
        raise InputError("it is not text; give its --format, such as ci16 or cf32")
    with path.open(encoding=encoding, errors="replace") as file:
        number, rest = 1, ""
        while text := rest + (piece := file.readline(_PIECE)):
            rest = ""
            if len(piece) == _PIECE and not piece.endswith("\n"):
                cut = next((at for mark in ";\t, " if (at := text.rfind(mark)) > 0), None)
                if cut is None:
                    raise InputError(f"line {number} holds no numbers that can be told apart")
                text, rest = text[:cut], text[cut + 1 :]
            if not text.isascii():
                text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
            if text := text.strip(" \r\n\f\x1a"):
                yield number, text
            number += piece.endswith("\n")


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    return repr(text if len(text) <= 30 else text[:27] + "...")
