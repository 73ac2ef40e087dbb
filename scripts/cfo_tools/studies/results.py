"""The file from which a study resumes, and the fingerprint of the code that filled it."""

import hashlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cfo_model.spec.errors import InputError, counted

FORMAT = "ofdm-cfo results"
VERSION = 1
"""The version of the results file's format."""


def _fingerprint() -> str:
    """A digest of the source that a study's results can depend on, wherever it is installed."""
    digest = hashlib.sha256()
    for package in ("cfo_model", "cfo_rtl", "cfo_vectors", "cfo_tools"):
        spec = find_spec(package)
        assert spec and spec.origin
        root = Path(spec.origin).parent
        for file in sorted([*root.rglob("[!.]*.py"), *root.rglob("[!.]*.toml")]):
            digest.update(file.relative_to(root.parent).as_posix().encode(errors="replace"))
            digest.update(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()[:12]


SOURCE = _fingerprint()
"""Taken at import, so that an edit during a study does not label the old code's results."""


def key_of(function: Callable[..., Any], task: Any) -> str:
    """What a result is stored under: the source's fingerprint, and a digest of the task."""
    text = f"{function.__qualname__} {task!r}"
    return f"{SOURCE}-{hashlib.sha256(text.encode()).hexdigest()[:32]}"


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
        if stale := sum(not key.startswith(f"{SOURCE}-") for key in self.results):
            print(
                f"warning: {path} holds {counted(stale, 'result')} from another version of "
                "ofdm-cfo's source; such results stay in the file, and are not reused",
                file=sys.stderr,
            )

    def add(self, key: str, result: Any) -> None:
        """Keep a result. It opens its own line, so a line cut short harms no other."""
        if key not in self.results:
            self.results[key] = result
            try:
                with self.path.open("a") as file:
                    file.write("\n" + json.dumps([key, result], separators=(",", ":")))
            except OSError as error:
                raise InputError(f"cannot write {self.path}: {error.strerror}") from None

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
        except (ValueError, TypeError, RecursionError):
            continue
        yield str(key), result
