"""Progress of long work, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 10.0
_details: list[str] = []
"""How far each open `elapsed` step has come, the innermost last."""


@contextmanager
def progress(
    label: str,
    total: int | Callable[[], int] | None = None,
    *,
    unit: str = "",
    show: bool = True,
) -> Iterator[Callable[[int], object]]:
    """Give a function to call with each amount of work done.

    A terminal gets a bar once a second has passed. A log gets a line every ten seconds. A
    `total` that is a function is an estimate, and is asked again at each step.
    """
    expected = total if callable(total) else lambda: total
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        from tqdm import tqdm

        scale = (expected() or 0) >= 10_000
        with tqdm(
            desc=label, total=expected(), unit=f" {unit}", unit_scale=scale, delay=1, leave=False
        ) as bar:

            def update(amount: int) -> None:
                bar.total = expected()
                bar.update(amount)

            yield update
    else:
        done, due = 0, time.monotonic() + _LOG_SECONDS

        def advance(amount: int) -> None:
            nonlocal done, due
            done += amount
            if time.monotonic() >= due:
                due = time.monotonic() + _LOG_SECONDS
                share = f"{done:,} of {whole:,}" if (whole := expected()) else f"{done:,}"
                print(f"{label}: {share} {unit}".rstrip(), file=sys.stderr, flush=True)

        yield advance


@contextmanager
def elapsed(label: str, *, show: bool = True) -> Iterator[None]:
    """Print the name of a long step, its time so far and its `detail`, every ten seconds."""
    began, ended = time.monotonic(), threading.Event()

    def report() -> None:
        while show and not ended.wait(_LOG_SECONDS):
            seconds = time.monotonic() - began
            print(f"{label}: {seconds:.0f} s{_details[-1]}", file=sys.stderr, flush=True)

    _details.append("")
    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()
        _details.pop()


def detail(text: str) -> None:
    """Say how far the current `elapsed` step has come, if there is one."""
    if _details:
        _details[-1] = f", {text}"
