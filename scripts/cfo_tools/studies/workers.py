"""Running a study's tasks here, on local cores or on a Dask cluster, and resuming them."""

import hashlib
import json
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from cfo_model.spec.errors import InputError, ToolError

Task = TypeVar("Task")

FORMAT = "ofdm-cfo results"
VERSION = 1
"""The version of the results file's format."""

_RELEASE = version("ofdm-cfo")
_PATIENCE = 10
"""Seconds to wait for a scheduler, and then for its first worker."""


class Workers:
    """A context in which `map` runs tasks, with the same results wherever they run.

    Tasks go to the Dask `scheduler` at that address, or else to `jobs` processes (0 for one a
    core). Each result is added to the file `results`, and a task found there is not run again.
    """

    def __init__(
        self, jobs: int = 1, scheduler: str | None = None, results: str | Path | None = None
    ) -> None:
        if jobs < 0:
            raise InputError(f"the number of jobs cannot be {jobs}; 0 uses every core")
        self._jobs = min(jobs or _cores(), 4 * _cores())
        self._scheduler = scheduler
        self._file = ResultsFile(Path(results)) if results else None
        self._pool: Executor | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def map(self, function: Callable[[Task], Any], tasks: Iterable[Task]) -> Iterator[Any]:
        """The results, in the tasks' order.

        The function must be importable and return JSON values, and a task's `repr` must hold all
        that its result depends on.
        """
        ahead = 1024 if self._scheduler else 4 * (self._jobs - 1)
        waiting: deque[tuple[str, Future[Any]]] = deque()
        for task in tasks:
            key = _key(function, task) if self._file else ""
            waiting.append((key, self._submit(key, function, task)))
            while waiting and (len(waiting) > ahead or waiting[0][1].done()):
                yield self._collect(*waiting.popleft())
        while waiting:
            yield self._collect(*waiting.popleft())

    def _submit(self, key: str, function: Callable[[Task], Any], task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        if self._file and key in self._file.results:
            future.set_result(self._file.results[key])
        elif self._jobs == 1 and not self._scheduler:
            future.set_result(_run(function, task, _RELEASE))
        else:
            self._pool = self._pool or (self._cluster() if self._scheduler else self._processes())
            future = self._pool.submit(_run, function, task, _RELEASE)
        return future

    def _collect(self, key: str, future: Future[Any]) -> Any:
        try:
            result = future.result()
        except BrokenExecutor:
            raise ToolError("a worker died, perhaps out of memory; try fewer jobs") from None
        if self._file:
            self._file.add(key, result)
        return result

    def _processes(self) -> Executor:
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(self._jobs, context, _follow_parent)
        self._exits.callback(pool.shutdown, cancel_futures=True)
        return pool

    def _cluster(self) -> Executor:
        try:
            from distributed import Client
        except ImportError:
            raise ToolError("a scheduler needs Dask: pip install 'ofdm-cfo[cluster]'") from None
        try:
            client = Client(self._scheduler, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError):
            raise ToolError(f"no Dask scheduler answers at {self._scheduler}") from None
        self._exits.enter_context(client)
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise ToolError(f"the Dask scheduler at {self._scheduler} has no workers") from None
        pool = client.get_executor(pure=False)
        self._exits.callback(pool.shutdown, wait=False)
        return pool


class ResultsFile:
    """JSON lines: a heading, then a `[key, result]` for each task. Lines are only ever added."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.results: dict[str, Any] = {}
        try:
            with path.open("a+b") as file:
                file.seek(0)
                if heading := file.readline(256):
                    self._check(heading)
                    self.results.update(_entries(file))
                else:
                    file.write(json.dumps({"format": FORMAT, "version": VERSION}).encode())
        except OSError as error:
            raise InputError(f"cannot keep results in {path}: {error.strerror}") from None

    def add(self, key: str, result: Any) -> None:
        """Keep a result. It opens its own line, so a line cut short harms no other."""
        if key not in self.results:
            self.results[key] = result
            with self.path.open("a") as file:
                file.write("\n" + json.dumps([key, result], separators=(",", ":")))

    def _check(self, line: bytes) -> None:
        try:
            heading = json.loads(line)
        except ValueError:
            heading = None
        if not isinstance(heading, dict) or heading.get("format") != FORMAT:
            raise InputError(f"{self.path} is not a results file; name one, or a new file")
        if heading.get("version") != VERSION:
            raise InputError(
                f"{self.path} has format version {heading.get('version')}, and this release "
                f"reads {VERSION}; upgrade ofdm-cfo"
            )


def _entries(lines: Iterable[bytes]) -> Iterator[tuple[str, Any]]:
    for line in lines:
        try:
            key, result = json.loads(line)
        except (ValueError, TypeError):
            continue
        yield str(key), result


def _key(function: Callable[..., Any], task: Any) -> str:
    text = f"{_RELEASE} {function.__qualname__} {task!r}"
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _run(function: Callable[[Task], Any], task: Task, release: str) -> Any:
    if release != _RELEASE:
        raise ToolError(f"a worker has ofdm-cfo {_RELEASE}, and this study needs {release}")
    with threadpool_limits(1):  # BLAS orders its sums by the number of threads.
        return function(task)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
