"""A Dask cluster as an executor that reports lost workers instead of waiting for ever."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any

from cfo_model.spec.errors import ToolError

_PATIENCE = 10.0
"""Seconds to wait for a scheduler, and then for its first worker."""
_RESTART = 30.0
"""Seconds to wait for a worker to come back, once none is left."""


class Cluster(Executor):
    """The workers of the scheduler at `address`. Collect each future with `result`."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ToolError("a scheduler needs Dask: pip install 'ofdm-cfo[cluster]'") from None
        self._address = address
        with ExitStack() as exits:
            # Dask logs a traceback for each failure that is reported here in one line.
            for name in ("distributed", "distributed.client", "tornado.application"):
                logger = logging.getLogger(name)
                exits.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
            try:
                self._client = Client(address, timeout=_PATIENCE, set_as_default=False)
            except Exception:  # Each kind of bad address has its own exception.
                raise ToolError(f"no Dask scheduler answers at {address}") from None
            exits.callback(self._client.close)
            self._await_worker(_PATIENCE, "has no workers")
            self._pool = self._client.get_executor(pure=False)
            self._exits = exits.pop_all()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with self._connected():
            return self._pool.submit(function, *args, **kwargs)

    def result(self, future: Future[Any]) -> Any:
        """Wait for a task for as long as the scheduler has a worker."""
        from distributed import KilledWorker

        while not wait([future], timeout=1).done:
            self._await_worker(_RESTART, "has lost all its workers")
        try:
            return future.result()
        except CancelledError:
            raise self._error("was lost or restarted") from None
        except KilledWorker:
            raise self._error(
                "gave up on a task whose workers kept dying, perhaps out of memory; see their logs"
            ) from None
        except Exception as error:
            cause = error.__cause__ or error
            if isinstance(cause, ImportError) or "deserializ" in str(error).lower():
                raise self._error(
                    "or a worker cannot load the study; install the same ofdm-cfo on each"
                ) from None
            raise

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Disconnect, which makes the scheduler drop the tasks that are left."""
        self._exits.close()

    def _await_worker(self, seconds: float, complaint: str) -> None:
        deadline = time.monotonic() + seconds
        while not self._has_worker():
            if time.monotonic() > deadline:
                raise self._error(complaint)
            time.sleep(0.2)

    def _has_worker(self) -> bool:
        with self._connected():
            request = self._client.scheduler.ncores
            return bool(self._client.sync(request, callback_timeout=6 * _PATIENCE))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_connected = self._client.status == "running" and self._client.scheduler is not None
            if is_connected and not isinstance(error, OSError):
                raise
            raise self._error("was lost or restarted") from None

    def _error(self, complaint: str) -> ToolError:
        return ToolError(f"the Dask scheduler at {self._address} {complaint}")
