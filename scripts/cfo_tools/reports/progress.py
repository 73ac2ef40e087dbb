"""Progress of long work, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 10.0


@contextmanager
def progress(
    label: str, total: int | None = None, *, unit: str = "", show: bool = True
) -> Iterator[Callable[[int], object]]:
    """Give a function to call with each amount of work done.

    A terminal gets a bar once a second has passed. A log gets a line every ten seconds.
    """
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        from tqdm import tqdm

        scale = (total or 0) >= 10_000
        with tqdm(
            desc=label, total=total, unit=f" {unit}", unit_scale=scale, delay=1, leave=False
        ) as bar:
            yield bar.update
    else:
        done, due = 0, time.monotonic() + _LOG_SECONDS

        def advance(amount: int) -> None:
            nonlocal done, due
            done += amount
            if time.monotonic() >= due:
                due = time.monotonic() + _LOG_SECONDS
                share = f"{done:,} of {total:,}" if total else f"{done:,}"
                print(f"{label}: {share} {unit}".rstrip(), file=sys.stderr, flush=True)

        yield advance


@contextmanager
def elapsed(label: str, *, show: bool = True) -> Iterator[None]:
    """For a step whose work cannot be counted: its name and its time so far, every ten seconds."""
    began, ended = time.monotonic(), threading.Event()

    def report() -> None:
        while show and not ended.wait(_LOG_SECONDS):
            print(f"{label}: {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()
