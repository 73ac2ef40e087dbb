"""What a reviewer needs to repeat a study: the command, the seed and the version."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from cfo_model.spec.text import printable

_COMMAND: ContextVar[str | None] = ContextVar("command", default=None)


@contextmanager
def running(argv: Sequence[str]) -> Iterator[None]:
    """Within it, reports name this command line."""
    token = _COMMAND.set(printable(shlex.join(["ofdm-cfo", *argv])))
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
