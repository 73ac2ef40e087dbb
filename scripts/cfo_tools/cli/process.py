"""Setting up the process of a command: its standard streams, signals and limit on memory."""

import io
import os
import select
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cfo_model.spec.environment import limit_hint, memory_limit

_PR_SET_PDEATHSIG = 1


def prepare() -> None:
    """Let SIGTERM clean up as Ctrl-C does, and let any name be printed in any locale."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:  # Left closed, its number would go to the next file that is opened.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    if sys.stdout is sys.__stdout__:
        sys.stdout = _text_stream(_Output(1, "w", closefd=False), sys.stdout)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _text_stream(_Diagnostics(2, "w", closefd=False), sys.stderr)
    # Once glibc has freed a block this large, it keeps one chunk's arrays for the next. Faulting
    # their pages in again takes a third of a long run's time.
    with suppress(MemoryError):
        bytes(31 << 20)


class _Output(io.FileIO):
    """Standard output. The first failed write is reported by name, and the rest is dropped."""

    has_failed = False

    def write(self, data: Any) -> int:
        try:
            while not self.has_failed:
                if (count := super().write(data)) is not None:
                    return count
                select.select([], [self], [])  # The pipe is full, and in non-blocking mode.
        except OSError as error:
            self.has_failed = True
            raise OSError(error.errno, error.strerror, "standard output") from None
        return len(data)


class _Diagnostics(_Output):
    """Standard error. A message that cannot be written must not change the exit status."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            return super().write(data)
        return len(data)


def _text_stream(raw: io.FileIO, old: Any) -> io.TextIOWrapper:
    by_line = old is not None and (old.line_buffering or old.write_through)
    encoding = old.encoding if old else "utf-8"
    return io.TextIOWrapper(
        io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=by_line
    )


@contextmanager
def supervised(fail: Callable[[str], int]) -> Iterator[None]:
    """Under a limit on memory, run the block in a child process, and report if it dies.

    When OpenBLAS or LLVM cannot allocate, it aborts or exits with status 1, which would read as
    a mismatch. The parent never leaves this call: it exits with the child's status, or with that
    which `fail` returns for a message.
    """
    if memory_limit() is None:
        yield
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Each thread reserves address space.
    finished, report = os.pipe()
    sys.stdout.flush()
    if child := os.fork():
        os.close(report)
        os.set_blocking(finished, False)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: os.kill(child, signal.SIGTERM))
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with suppress(BlockingIOError):
            if os.read(finished, 1) and status >= 0:
                os._exit(status)
        os._exit(fail(f"the command died, probably out of memory{limit_hint()}"))
    signal.signal(signal.SIGINT, lambda *_: None)  # The parent forwards Ctrl-C as SIGTERM.
    with suppress(ImportError, OSError, AttributeError):  # Only Linux can end with its parent.
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    try:
        yield
    except Exception:  # There was no memory even for the message, so the parent gives it.
        os._exit(1)
    finally:
        os.write(report, b".")
