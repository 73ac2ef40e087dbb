"""Numbers, lists and ranges as they are typed. Each function is an argparse `type`."""

import math
import re
from argparse import ArgumentTypeError

MAX_ITEMS = 100_000

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def number(text: str) -> float:
    """A finite number."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number")
    return value


def whole(text: str) -> int:
    """A whole number from 0 up; `1e6` is one."""
    value = int(text) if text.strip().isdecimal() else number(text)
    if value < 0 or value != int(value):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(value)


def count(text: str) -> int:
    """A whole number from 1 up."""
    if number(text) < 1:
        raise ArgumentTypeError(f"{text!r} is less than 1")
    return whole(text)


def hertz(text: str) -> float:
    """A frequency or a rate: `20e6`, `20M`, `-35 kHz`, `1.92MS/s`."""
    match = re.fullmatch(r"(.*?)\s*([kmg]?)(?:hz|s/s|sps)?", text.strip().lower())
    if not match:
        raise ArgumentTypeError(f"{text!r} is not a frequency")
    return round(number(match[1] or text) * _PREFIXES[match[2]], 6)


def numbers(text: str) -> list[float]:
    """Values and `LOW:HIGH[:STEP]` ranges between commas. A range includes both its ends."""
    values: list[float] = []
    for item in text.strip().removesuffix(",").split(","):
        parts = [number(part) for part in item.split(":")]
        if len(parts) > 3:
            raise ArgumentTypeError(f"{item!r} is not a range; write LOW:HIGH or LOW:HIGH:STEP")
        low, high, step = parts[0], parts[:2][-1], parts[2] if len(parts) == 3 else 1.0
        if step == 0 or (steps := (high - low) / step) < 0:
            raise ArgumentTypeError(f"steps of {step:g} do not lead from {low:g} to {high:g}")
        if len(values) + steps >= MAX_ITEMS:
            raise ArgumentTypeError(f"{item!r} makes more than {MAX_ITEMS} values")
        values += [round(low + step * index, 12) for index in range(int(steps + 1e-9) + 1)]
    return values


def integers(text: str) -> list[int]:
    """As `numbers`, all of them whole."""
    values = numbers(text)
    for value in values:
        if not value.is_integer():
            raise ArgumentTypeError(f"{value:g} is not a whole number")
    return [int(value) for value in values]


def interval(text: str) -> tuple[float, float]:
    """`LOW:HIGH`, or one value for both."""
    ends = [number(part) for part in text.split(":")]
    if len(ends) > 2 or ends[0] > ends[-1]:
        raise ArgumentTypeError(f"{text!r} is not an interval; write LOW:HIGH")
    return ends[0], ends[-1]


def span(text: str) -> tuple[int, int | None]:
    """`FIRST:END`, either of which may be left out. END is the first that is not included."""
    first, colon, end = text.partition(":")
    if not colon:
        raise ArgumentTypeError(f"{text!r} is not a span; write FIRST:END, FIRST: or :END")
    return whole(first or "0"), whole(end) if end else None


def words(text: str) -> tuple[str, ...]:
    """Names between commas."""
    return tuple(word.strip() for word in text.split(","))
