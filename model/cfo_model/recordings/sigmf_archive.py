"""SigMF archives: a tar file, plain or compressed, or a zip file."""

import io
import json
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from cfo_model.spec.errors import InputError

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"

MAX_METADATA = 1 << 28


@dataclass(frozen=True)
class Dataset:
    """`size` bytes from `offset` on, in an open file that it owns."""

    name: str
    file: IO[bytes]
    offset: int
    size: int

    def __post_init__(self) -> None:
        weakref.finalize(self, self.file.close)


def is_archive(path: Path) -> bool:
    """Whether it is named as one, such as `a.sigmf`, `a.sigmf.xz` or `a.sigmf.tar.gz`."""
    name = path.name.lower()
    for suffix in (".gz", ".xz", ".bz2", ".zip", ".tgz", ".tar"):
        name = name.removesuffix(suffix)
    return name.endswith(ARCHIVE)


def open_archive(path: Path) -> tuple[dict[str, Any], Dataset]:
    """The metadata and samples of its one recording. Compressed ones go to a temporary file."""
    with path.open("rb") as file:
        is_zip = file.read(4) == b"PK\x03\x04"
    if is_zip:
        with zipfile.ZipFile(path) as zipped:
            entries = {entry.filename: entry for entry in zipped.infolist()}
            content, name = _find(entries, zipped.open)
            return content, _unpacked(name, zipped.open(name), entries[name].file_size)
    with tarfile.open(path) as tar:
        members = {member.name: member for member in tar if member.isfile()}
        extract: Callable[[Any], Any] = tar.extractfile
        content, name = _find(members, extract)
        member = members[name]
        if member.issparse() or not isinstance(tar.fileobj, io.BufferedReader):
            return content, _unpacked(name, extract(member), member.size)
        return content, Dataset(name, path.open("rb"), member.offset_data, member.size)


def _find(
    members: Mapping[str, Any], extract: Callable[[Any], IO[bytes]]
) -> tuple[dict[str, Any], str]:
    # macOS adds a `._` file of attributes beside each member.
    names = [name for name in members if not PurePosixPath(name).name.startswith("._")]
    metas = [name for name in names if name.endswith(META)]
    if len(metas) != 1:
        raise InputError(f"it holds {len(metas)} recordings; unpack it, and name one")
    content = json.loads(extract(members[metas[0]]).read(MAX_METADATA))
    named = content["global"].get("core:dataset")
    datas = [name for name in names if PurePosixPath(name).name == named]
    datas = datas or [name for name in names if name.endswith(DATA)]
    if len(datas) != 1:
        raise InputError(f"it holds {len(datas)} files of samples; unpack it, and name one")
    return content, datas[0]


def _unpacked(name: str, packed: IO[bytes], size: int) -> Dataset:
    if size > shutil.disk_usage(folder := tempfile.gettempdir()).free:
        raise InputError(f"its {size:,} bytes of samples do not fit in {folder}; set TMPDIR")
    dataset = Dataset(name, tempfile.TemporaryFile(), 0, size)  # noqa: SIM115
    shutil.copyfileobj(packed, dataset.file)
    return dataset
