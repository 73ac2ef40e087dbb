"""Making a user's text safe to encode and to show."""

import re

_SURROGATES = re.compile("[\ud800-\udfff]")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def encodable(text: str) -> str:
    r"""Escape the bytes of a file name or an argument that are not UTF-8, as in `\xff`."""
    return _SURROGATES.sub(_escape, text)


def printable(text: str) -> str:
    """As `encodable`, and escape control characters too, which XML and terminals cannot show."""
    return _UNPRINTABLE.sub(_escape, text)


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    if 0xDC80 <= code <= 0xDCFF:  # Python's stand-in for a byte that it could not decode
        code -= 0xDC00
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"
