"""Numba kernels whose disk cache can be missing, read-only or damaged."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from unittest.mock import patch

from numba import config, njit
from numba.core import caching, serialize

from cfo_model.spec.environment import user_cache


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Use this in place of `njit(cache=True, **options)`."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        with suppress(RuntimeError, OSError):  # With no cache, each run compiles the kernel.
            dispatcher._cache = _cache_of(function)
        return dispatcher

    return decorate


def _cache_of(function: Callable[..., Any]) -> "_Cache":
    try:
        return _Cache(function)
    except RuntimeError:  # None of Numba's own folders is writable.
        with patch.object(config, "CACHE_DIR", str(user_cache("numba"))):
            return _Cache(function)


class _Checksummed(caching.CompileResultCacheImpl):
    """LLVM does not check the machine code that it loads."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(data))


class _Cache(caching.FunctionCache):
    """An entry that cannot be loaded is a miss, and one that cannot be saved is dropped."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()  # A failure here is not the cache's.
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)
