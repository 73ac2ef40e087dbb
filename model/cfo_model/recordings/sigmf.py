"""SigMF recordings and archives. The `sigmf` library reads the metadata and checks the hash."""

import json
import tarfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.raw import raw_type, read_raw
from cfo_model.recordings.source import Source, damaged, pick_channels
from cfo_model.spec.errors import InputError

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"

MAX_METADATA = 1 << 28
MAX_HASHED = 1 << 28
"""Bytes of the largest file whose hash is checked; a larger one would take seconds."""


def is_sigmf(path: Path) -> bool:
    """Whether `path` is part of a recording, an archive, or the stem of a recording's names."""
    if path.suffix.lower() in (META, DATA, ARCHIVE):
        return path.exists()
    return _sibling(path, META).is_file()


def read_sigmf(path: Path, options: ReadOptions, channels: int) -> Source:
    """The samples, with the rate and centre frequency that the metadata states."""
    with damaged("SigMF"):
        from sigmf import SigMFFile

        is_archive = path.suffix.lower() == ARCHIVE
        meta = path if is_archive else _sibling(path, META)
        content, data, offset, size = _archive(path) if is_archive else _pair(meta)
        recording = SigMFFile(metadata=content)
        field, captures = recording.get_global_field, recording.get_captures() or [{}]
        dtype = raw_type(field("core:datatype", ""))
        if dtype is None:
            raise InputError(f"core:datatype is {field('core:datatype')}, not a complex type")
        if any(capture.get("core:header_bytes") for capture in captures[1:]):
            raise InputError("headers between its captures are not supported")
        header = int(captures[0].get("core:header_bytes", 0))
        size -= header + int(field("core:trailing_bytes", 0))
        count, rate = int(field("core:num_channels", 1)), field("core:sample_rate")
        if min(header, size, count - 1) < 0 or not (rate is None or 0 < float(rate) < 1e15):
            raise InputError("its metadata holds an impossible size, channel count or rate")
        source = read_raw(data, dtype, count, offset + header, size)
        notes = [f"its {len(captures)} captures are read as one"] if len(captures) > 1 else []
        if field("core:sha512") and not is_archive and 0 < size <= MAX_HASHED:
            _check_hash(recording, data)
        frequency = captures[0].get("core:frequency")
        source = replace(
            source,
            rate=rate and float(rate),
            frequency=frequency and float(frequency),
            files=(meta, data),
            notes=tuple(notes),
        )
    return pick_channels(source, options.columns)


def _check_hash(recording: Any, data: Path) -> None:
    from sigmf.error import SigMFFileError

    recording.data_file = data
    try:
        recording.calculate_hash()
    except SigMFFileError:
        name = recording.get_global_field("core:datatype")
        raise InputError(
            f"{data.name} does not match the hash in its metadata, so it was truncated or "
            f"changed; to read it as it is, name it and give --format {name}"
        ) from None


def _pair(meta: Path) -> tuple[dict[str, Any], Path, int, int]:
    if not meta.is_file():
        raise InputError(f"{meta.name} is missing; restore it, or give --format and --rate")
    if meta.stat().st_size > MAX_METADATA:
        raise InputError(f"its metadata is larger than {MAX_METADATA >> 20} MiB")
    content = json.loads(meta.read_bytes())
    named = content["global"].get("core:dataset")
    data = meta.with_name(Path(named).name) if named else _sibling(meta, DATA)
    if not data.is_file():
        raise InputError(f"its samples, {data.name}, are missing")
    return content, data, 0, data.stat().st_size


def _archive(path: Path) -> tuple[dict[str, Any], Path, int, int]:
    with tarfile.open(path, "r:") as archive:
        metas, datas = (
            [member for member in archive if member.isfile() and member.name.endswith(suffix)]
            for suffix in (META, DATA)
        )
        if len(metas) != 1 or len(datas) != 1 or not (meta := archive.extractfile(metas[0])):
            raise InputError(f"it holds {len(datas)} recordings; unpack it, and name one")
        return json.loads(meta.read(MAX_METADATA)), path, datas[0].offset_data, datas[0].size


def _sibling(path: Path, suffix: str) -> Path:
    stems = [path.stem] if path.suffix.lower() in (META, DATA) else [path.name, path.stem]
    ends = [path.suffix] if path.suffix.lower() == suffix else [suffix, suffix.upper()]
    names = [path.parent / (stem + end) for stem in stems for end in ends]
    return next((name for name in names if name.is_file()), names[0])
