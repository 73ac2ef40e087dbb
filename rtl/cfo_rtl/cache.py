"""Folders of build products, found again by the content that went into them."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from cfo_model.spec.environment import is_writable, user_cache

KEPT = 300
"""Each kind of product keeps this many folders: the ones used last."""

_CHECKSUM = ".sha256"


def cache_folder(kind: str) -> Path:
    """A folder under `$OFDM_CFO_CACHE`, the user's cache or, failing both, the temporary one."""
    if (chosen := os.environ.get("OFDM_CFO_CACHE")) and is_writable(Path(chosen, kind)):
        return Path(chosen, kind).absolute()
    return user_cache(f"ofdm-cfo/{kind}")


def cached(kind: str, content: Iterable[str | bytes], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills, built only if there is no intact one for this `content`.

    A folder appears whole or not at all, so interrupted and concurrent builds are safe. Callers
    must not change it.
    """
    digest = hashlib.sha256()
    for part in (_CHECKSUM, *content):
        data = part.encode(errors="surrogateescape") if isinstance(part, str) else part
        digest.update(hashlib.sha256(data).digest())
    folder = cache_folder(kind) / digest.hexdigest()[:32]
    if not _is_intact(folder):
        prune(folder.parent, KEPT)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            fresh = Path(scratch, "fresh")
            fresh.mkdir()
            build(fresh)
            (fresh / _CHECKSUM).write_bytes(_checksum(fresh))
            _install(fresh, folder)
    with suppress(PermissionError):  # It is another user's, in a shared cache.
        os.utime(folder)
    return folder


def _install(fresh: Path, folder: Path) -> None:
    """Move a build into place, unless another process got there first."""
    if os.path.lexists(folder) and not _is_intact(folder):
        with suppress(FileNotFoundError):
            folder.rename(fresh.with_name("damaged"))
    try:
        fresh.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    """Of each file's name, content and permission to execute."""
    digest = hashlib.sha256()
    for file in sorted(folder.rglob("*")):
        if file.is_file() and file.name != _CHECKSUM:
            digest.update(bytes(file.relative_to(folder)) + bytes([file.stat().st_mode & 0o100]))
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest().encode()


def prune(parent: Path, kept: int) -> None:
    """Remove all but the `kept` newest folders of a cache."""
    with suppress(FileNotFoundError):  # Another process is pruning.
        for old in sorted(parent.iterdir(), key=lambda path: -path.stat().st_mtime)[kept:]:
            shutil.rmtree(old, ignore_errors=True)
