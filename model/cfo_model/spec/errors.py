"""The errors that a user can cause, and correct."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A design, a file or an option is wrong. The message is one line that names the cause."""


class ToolError(RuntimeError):
    """An outside tool is missing or did not run. The message says which, and what to do."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or else a list."""
    names = list(known)
    if close := get_close_matches(word, names, n=1):
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(names)}"


def counted(count: int, noun: str) -> str:
    """Such as `1 frame` or `2,000 frames`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
