"""What the host provides: a writable cache folder, and limits on memory."""

import atexit
import errno
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The errors of a write to a full disk, over a quota, or beyond `ulimit -f`."""


def is_writable(folder: Path) -> bool:
    """Whether files can be created in `folder`, which is made if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def check_room(file: Path) -> None:
    """Raise the `OSError` that a further write to `file` would meet. Some tools ignore theirs."""
    with file.open("ab", buffering=0) as stream:
        size = stream.tell()
        try:
            for _ in range(2):  # A write that fits in part succeeds.
                stream.write(bytes(1 << 13))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(file)) from None
        finally:
            stream.truncate(size)


def user_cache(name: str, variable: str | None = None) -> Path:
    """A writable cache folder: the one that the environment `variable` names, or else `name` in
    the user's cache, or else `name` in a private folder below the temporary one.
    """
    if variable and (chosen := os.environ.get(variable)) and is_writable(Path(chosen)):
        return Path(chosen).absolute()
    with suppress(RuntimeError):  # The user has no home.
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
        if is_writable(home / name):
            return home / name
    folder = _private_folder() / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _private_folder() -> Path:
    """Caches hold code that gets run, so a folder that others can write to is not used."""
    with suppress(OSError, AttributeError):  # Windows has no user ids.
        folder = Path(tempfile.gettempdir(), f"ofdm-cfo-cache-{os.geteuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        is_private = status.st_uid == os.geteuid() and not status.st_mode & 0o022
        if stat.S_ISDIR(status.st_mode) and is_private:
            return folder
    return _folder_of_this_run()


@cache
def _folder_of_this_run() -> Path:
    folder = tempfile.mkdtemp(prefix="ofdm-cfo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def memory_limit() -> str | None:
    """The process's limit on memory as the shell sets it, such as `ulimit -v 2000000`."""
    if sys.platform == "win32":
        return None
    import resource

    for flag, kind in (("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)):
        if 0 <= (limit := resource.getrlimit(kind)[0]) < 1 << 44:
            return f"ulimit {flag} {limit >> 10}"
    return None


def limit_hint() -> str:
    """The end of a message about a failure that a limit on memory could explain."""
    limit = memory_limit()
    return f"; memory is limited by `{limit}`, so raise that limit" if limit else ""
