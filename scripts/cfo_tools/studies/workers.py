"""Running a study's tasks here, on local cores or on a Dask cluster, and resuming them."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from cfo_model.spec.environment import limit_hint
from cfo_model.spec.errors import InputError, ToolError
from cfo_tools.studies.cluster import Cluster
from cfo_tools.studies.results import SOURCE, ResultsFile, key_of

Task = TypeVar("Task")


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
        self._cluster: Cluster | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def map(
        self, function: Callable[[Task], Any], tasks: Iterable[Task], *, keep: bool = True
    ) -> Iterator[Any]:
        """The results, in the tasks' order.

        The function must be importable and return JSON values, and a task's `repr` must hold all
        that its result depends on. Without `keep` the results stay out of the file, and may be
        any values.
        """
        ahead = 1024 if self._scheduler else 4 * (self._jobs - 1)
        waiting: deque[tuple[str, Future[Any]]] = deque()
        try:
            for task in tasks:
                key = key_of(function, task) if self._file and keep else ""
                waiting.append((key, self._submit(key, function, task)))
                while waiting and (len(waiting) > ahead or waiting[0][1].done()):
                    yield self._collect(*waiting.popleft())
            while waiting:
                yield self._collect(*waiting.popleft())
        except BrokenExecutor:
            remedy = limit_hint() or "; try fewer jobs"
            raise ToolError(f"a worker died, perhaps out of memory{remedy}") from None

    def record(self, name: str, value: Any) -> None:
        """Keep a setting in the results file for its reader, as `{name: value}`, unless empty."""
        if self._file and value:
            self._file.add(key_of(self.record, (name, value)), {name: value})

    def kept(self, function: Callable[..., Any], task: Any, compute: Callable[[], Any]) -> Any:
        """The file's result for this function and task; or else `compute`, run here, gives it."""
        if not self._file:
            return compute()
        if (key := key_of(function, task)) not in self._file.results:
            self._file.add(key, compute())
        return self._file.results[key]

    def _submit(self, key: str, function: Callable[[Task], Any], task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        if self._file and key in self._file.results:
            future.set_result(self._file.results[key])
        elif self._jobs == 1 and not self._scheduler:
            future.set_result(_run(function, task, SOURCE))
        else:
            self._pool = self._pool or (self._connect() if self._scheduler else self._processes())
            future = self._pool.submit(_run, function, task, SOURCE)
        return future

    def _collect(self, key: str, future: Future[Any]) -> Any:
        result = self._cluster.result(future) if self._cluster else future.result()
        if self._file and key:
            self._file.add(key, result)
        return result

    def _processes(self) -> Executor:
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(self._jobs, context, _follow_parent)
        self._exits.callback(pool.shutdown, cancel_futures=True)
        return pool

    def _connect(self) -> Executor:
        self._cluster = self._exits.enter_context(Cluster(str(self._scheduler)))
        return self._cluster


def _run(function: Callable[[Task], Any], task: Task, source: str) -> Any:
    if source != SOURCE:
        raise ToolError(
            f"a worker runs other source code ({SOURCE}) than this study ({source}); "
            "install the same ofdm-cfo everywhere, and restart the workers"
        )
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
