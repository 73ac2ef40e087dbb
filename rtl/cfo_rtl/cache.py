"""Folders of build products, found again by the content that went into them."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

KEPT = 300
"""Each kind of product keeps this many folders: the ones used last."""


def cache_folder(kind: str) -> Path:
    """A folder under `$OFDM_CFO_CACHE`, the user's cache or, failing both, the temporary one."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("OFDM_CFO_CACHE") or home / "ofdm-cfo").absolute() / kind
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="ofdm-cfo-"))


def cached(kind: str, content: Iterable[str | bytes], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills, built only if none was for this `content`.

    A folder appears whole or not at all, so interrupted and concurrent builds are safe.
    """
    digest = hashlib.sha256()
    for part in content:
        digest.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    folder = cache_folder(kind) / digest.hexdigest()[:32]
    if not folder.is_dir():
        prune(folder.parent, KEPT)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            fresh = Path(scratch, "fresh")
            fresh.mkdir()
            build(fresh)
            with suppress(OSError):  # Another process got there first.
                fresh.rename(folder)
    os.utime(folder)
    return folder


def prune(parent: Path, kept: int) -> None:
    """Remove all but the `kept` newest folders of a cache."""
    with suppress(FileNotFoundError):  # Another process is pruning.
        for old in sorted(parent.iterdir(), key=lambda path: -path.stat().st_mtime)[kept:]:
            shutil.rmtree(old, ignore_errors=True)
