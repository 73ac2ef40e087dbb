"""Writing files and folders whole, and never over a user's own.

Output is made in a hidden folder beside its place, and moved in only when all of it is there.
It may replace a file that this tool wrote and that nobody has changed since; with `force`, any
file; and never one of `inputs`. A folder lists what was written to it in `.ofdm-cfo`, so the
knowledge travels with it. Single files are remembered in the user's cache.
"""

import errno
import filecmp
import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from cfo_model.spec.environment import NO_ROOM, user_cache
from cfo_model.spec.errors import InputError
from cfo_model.spec.text import encodable

LISTING = ".ofdm-cfo"
LISTING_VERSION = 1

Name = str | os.PathLike[str]


@contextmanager
def new_file(path: Name, *, force: bool = False, inputs: Iterable[Name] = ()) -> Iterator[Path]:
    """Give a path of the same name to write to. What is written beside it is moved in too.

    A file that may not be replaced is refused on entry, so enter before the long work.
    """
    path, inputs = Path(path), list(inputs)
    check_file(path, force=force, inputs=inputs)
    with _staging(path.parent, path) as staging:
        yield staging / path.name
        moves = {made: path.parent / made.name for made in sorted(staging.iterdir())}
        for target in moves.values():
            check_file(target, force=force, inputs=inputs)
        for made, target in moves.items():
            _move(made, target)
            with suppress(OSError, RuntimeError):
                _receipt(target).write_text(_stamp(target))


def write_text(path: Name, text: str, *, force: bool = False, inputs: Iterable[Name] = ()) -> None:
    """`new_file` for text that is already whole."""
    with new_file(path, force=force, inputs=inputs) as made:
        made.write_text(encodable(text), encoding="utf-8", newline="")


def check_file(path: Name, *, force: bool = False, inputs: Iterable[Name] = ()) -> None:
    """Refuse now what `new_file` would refuse later."""
    _refuse(Path(path), inputs, lambda target: force or _has_receipt(target))


@contextmanager
def new_folder(path: Name, *, force: bool = False, inputs: Iterable[Name] = ()) -> Iterator[Path]:
    """Give an empty folder to fill, whose files then move to `path`.

    Files from an earlier run that are not made again are removed. A user's files are kept.
    """
    path, inputs = Path(path), list(inputs)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, and the output is a folder")
    with _staging(path if path.is_dir() else path.parent, path) as staging:
        made = staging / "new"
        made.mkdir()
        yield made
        files = sorted(file for file in made.rglob("*") if file.is_file())
        digests = {file.relative_to(made).as_posix(): _digest(file) for file in files}
        listing = {"version": LISTING_VERSION, "sha256": digests}
        (made / LISTING).write_text(json.dumps(listing, indent=1) + "\n")
        if path.exists():
            _merge(made, path, list(digests), force, inputs)
        else:
            _move(made, path)


def _merge(made: Path, folder: Path, names: list[str], force: bool, inputs: list[Name]) -> None:
    ours = _unchanged(folder)
    same = {
        name
        for name in names
        if (folder / name).is_file() and filecmp.cmp(made / name, folder / name, shallow=False)
    }
    changed = [name for name in names if name not in same]
    for name in changed:
        _refuse(folder / name, inputs, lambda target: force or target in ours)
    for name in [*changed, LISTING]:
        _move(made / name, folder / name)
    for stale in ours - {folder / name for name in names}:
        if not _is_input(stale, inputs):
            stale.unlink()


def _unchanged(folder: Path) -> set[Path]:
    """The files in `folder` that are as this tool left them."""
    try:
        digests = dict(json.loads((folder / LISTING).read_text())["sha256"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return set()
    inside = folder.resolve()
    return {
        file
        for name, digest in digests.items()
        if (file := folder / name).is_file()
        and file.resolve().is_relative_to(inside)
        and _digest(file) == digest
    }


def _refuse(target: Path, inputs: Iterable[Name], may_replace: Callable[[Path], bool]) -> None:
    for parent in target.parents:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"cannot write {target}: {parent} is not a folder")
    if not target.exists():
        return
    if not target.is_file():
        raise InputError(f"{target} is a folder or a device; name a file to write")
    if _is_input(target, inputs):
        raise InputError(f"{target} is an input of this command; choose another name")
    if not may_replace(target):
        raise InputError(
            f"{target} exists, and was edited or not written by ofdm-cfo; "
            "choose another name, or add --force"
        )


def _is_input(file: Path, inputs: Iterable[Name]) -> bool:
    return any(Path(name).is_file() and file.samefile(name) for name in inputs)


@contextmanager
def _staging(near: Path, target: Path) -> Iterator[Path]:
    """A temporary folder on the file system of `near`, which need not exist yet."""
    home = next(folder for folder in (near, *near.absolute().parents) if folder.exists())
    try:
        temporary = TemporaryDirectory(prefix=".ofdm-cfo-", dir=home.absolute())
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    with temporary as name:
        try:
            yield Path(name)
        except OSError as error:
            if not _concerns(error, Path(name)):
                raise
            raise InputError(f"cannot write {target}: {error.strerror or error}") from None


def _concerns(error: OSError, staging: Path) -> bool:
    """Whether an error came from a write into `staging`. That of a full disk names no file."""
    if error.filename:
        return Path(str(error.filename)).is_relative_to(staging)
    is_full = shutil.disk_usage(staging).free < 1 << 20
    if error.errno is None:  # numpy's tofile gives no number.
        return "written" in str(error)
    return is_full if error.errno == errno.ENOSPC else error.errno in NO_ROOM


def _move(made: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        made.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _receipt(file: Path) -> Path:
    return user_cache("ofdm-cfo/written") / hashlib.sha256(bytes(file.resolve())).hexdigest()


def _stamp(file: Path) -> str:
    status = file.stat()
    return f"{status.st_size} {status.st_mtime_ns}"


def _has_receipt(file: Path) -> bool:
    try:
        return _receipt(file).read_bytes() == _stamp(file).encode()
    except (OSError, RuntimeError):
        return False
