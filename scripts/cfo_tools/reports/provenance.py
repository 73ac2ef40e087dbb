"""What a reviewer needs to repeat a study: the command, the seed and the version."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from cfo_model.spec.text import printable

_COMMAND: ContextVar[str | None] = ContextVar("command", default=None)
_SWITCHES = ("--json", "--force")
_OPTIONS = ("--jobs", "--scheduler", "--results", "--plot", "--csv", "--html")
"""These change no figure. Without them, a report is the same however it was run or saved."""


@contextmanager
def running(argv: Sequence[str]) -> Iterator[None]:
    """Within it, reports name this command line."""
    words = [
        word
        for before, word in zip(["", *argv], argv, strict=False)
        if before not in _OPTIONS and word.partition("=")[0] not in _OPTIONS + _SWITCHES
    ]
    token = _COMMAND.set(printable(shlex.join(["ofdm-cfo", *words])))
    try:
        yield
    finally:
        _COMMAND.reset(token)


def provenance(seed: int | None) -> dict[str, Any]:
    """Keys for a report. A study that was called from Python has no `command`."""
    from importlib.metadata import version

    return {"command": _COMMAND.get(), "seed": seed, "tool_version": version("ofdm-cfo")}


def provenance_line(report: Mapping[str, Any]) -> str:
    """The keys of `provenance`, as one line."""
    seed = "" if report.get("seed") is None else f", seed {report['seed']}"
    origin = f"command: {report['command']}" if report.get("command") else "called from Python"
    return f"ofdm-cfo {report['tool_version']}{seed}, {origin}"


def provenance_columns(report: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `provenance`, for each row of a CSV file."""
    return {name: report[name] for name in ("seed", "tool_version", "command") if name in report}


def with_interval(
    value: float | None, interval: Sequence[float] | None, places: int = 3
) -> str | None:
    """Such as `0.116 ± 0.037`. Of an asymmetric interval it gives the longer side."""
    if value is None:
        return None
    if interval is None:
        return f"{value:z.{places}f}"
    margin = max(value - interval[0], interval[1] - value)
    return f"{value:z.{places}f} ± {margin:z.{places}f}"


def significant(value: float | None, margin: float | None) -> str:
    """A positive figure in three significant digits, such as `1,230 ± 80`."""
    if not value:
        return "–" if value is None else "0"
    places = 2 - math.floor(math.log10(value))
    shown = [f"{round(x, places):,.{max(places, 0)}f}" for x in (value, margin) if x is not None]
    return " ± ".join(shown)
