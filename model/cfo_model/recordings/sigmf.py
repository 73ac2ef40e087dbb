"""SigMF recordings, and SigMF metadata that describes a file of another name."""

import hashlib
import json
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.raw import file_values, raw_name, raw_source, raw_type
from cfo_model.recordings.sigmf_archive import (
    DATA,
    MAX_METADATA,
    META,
    Dataset,
    is_archive,
    open_archive,
)
from cfo_model.recordings.source import Capture, Source, Stored, WarningNote, damaged, pick_channels
from cfo_model.spec.errors import InputError

MAX_HASHED = 1 << 28
"""Bytes of the largest file whose hash is checked; a larger one would take seconds."""

_NEIGHBORS, _SMALL = 256, 1 << 20
"""So many metadata files of other names, of up to so many bytes, are searched for a dataset."""


def is_sigmf(path: Path) -> bool:
    """Whether `path` is part of a recording, an archive, or the stem of a recording's names."""
    if not path.exists():
        return path.suffix.lower() not in (META, DATA) and _sibling(path, META).is_file()
    return path.suffix.lower() in (META, DATA) or is_archive(path)


def metadata_of(path: Path) -> Path | None:
    """The metadata beside a file of samples that describes it, and not some other file."""
    meta = _sibling(path, META)
    if meta.is_file():
        with damaged("SigMF", meta.name):
            data = _dataset(meta, _load(meta))
        if not data.is_file() or data.samefile(path):
            return meta
    for other in islice(path.parent.glob(f"*{META}"), _NEIGHBORS):
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if other.stat().st_size < _SMALL and _dataset(other, _load(other)) == path:
                return other
    return None


def with_metadata(source: Source, meta: Path) -> Source:
    """Add the rate and center frequencies to a file that states its own type."""
    with damaged("SigMF", meta.name):
        content = _load(meta)
        rate, captures = _rate(content), _captures(content)
    return replace(source, rate=source.rate or rate, captures=captures, files=(meta,))


def read_sigmf(path: Path, options: ReadOptions, channels: int, meta: Path | None = None) -> Source:
    """The samples, with all that the metadata states. With `meta`, `path` holds the samples.

    A raw `--format` overrides the stated type, and skips the check of the hash.
    """
    files: tuple[Path, ...] = ()
    with damaged("SigMF"):
        if meta is None and path.is_file() and not path.name.lower().endswith((META, DATA)):
            content, data = open_archive(path)
        else:
            content, data, files = _open_pair(meta or _sibling(path, META), path if meta else None)
        source = _samples(content, data, raw_type(options.format or ""))
    return pick_channels(replace(source, files=files), options.columns)


def _samples(content: dict[str, Any], data: Dataset, given: np.dtype[Any] | None) -> Source:
    fields, captures = content["global"], _captures(content)
    datatype, notes = fields.get("core:datatype", ""), []
    stated = raw_type(datatype)
    dtype = stated if given is None else given
    if dtype is None:
        raise InputError(f"core:datatype is {datatype or None}, not a complex type")
    named = raw_type(Path(data.name).suffix[1:])
    if raw_name(dtype) != (datatype if stated is None else raw_name(stated)):
        notes.append(f"its metadata states {datatype}, and --format makes that {raw_name(dtype)}")
    elif given is None and named is not None and named.str[1:] != dtype.str[1:]:
        notes.append(f"it is named as {raw_name(named)}, and read as its metadata's {datatype}")
    headers = [int(each.get("core:header_bytes", 0)) for each in content.get("captures") or [{}]]
    trailer, count = int(fields.get("core:trailing_bytes", 0)), fields.get("core:num_channels", 1)
    size, starts = data.size - sum(headers) - trailer, [capture.start for capture in captures]
    if min(*headers, *starts, trailer, size, int(count) - 1) < 0 or starts != sorted(starts):
        raise InputError("its metadata holds an impossible size, channel count or capture")
    source = raw_source(_reader(data, dtype, int(count), starts, headers), dtype, int(count), size)
    if fields.get("core:sha512") and given is None and data.size <= MAX_HASHED:
        _check_hash(data, fields["core:sha512"], datatype)
    if starts[-1] > source.length:
        notes.append(f"it is truncated: a capture begins at {starts[-1]}, after its last sample")
    joined = [f"its {len(captures)} captures are read as one"] * (len(captures) > 1)
    adc_bits = int(fields.get("sdrangel:rx_bits") or 0)
    return replace(
        source,
        rate=_rate(content),
        captures=captures,
        adc_bits=adc_bits if 1 < adc_bits < (source.bits or 0) and not source.zero else None,
        notes=(*joined, *map(WarningNote, notes)),
    )


def _reader(
    data: Dataset, dtype: np.dtype[Any], channels: int, starts: list[int], headers: list[int]
) -> Callable[[int, int], Stored]:
    """Reads around the headers, each of which lies before the sample at one of `starts`."""
    shifts, stride = [*accumulate(headers, initial=data.offset)], 2 * channels * dtype.itemsize

    def piece(first: int, end: int) -> Stored:
        place = shifts[bisect_right(starts, first)] + first * stride
        return file_values(data.file, place, (end - first, channels, 2), dtype)

    def read(first: int, end: int) -> Stored:
        cuts = starts[bisect_right(starts, first) : bisect_left(starts, end)]
        if not cuts:
            return piece(first, end)
        return np.concatenate([piece(*span) for span in pairwise([first, *cuts, end])], dtype=dtype)

    return read


def _captures(content: dict[str, Any]) -> tuple[Capture, ...]:
    captures = content.get("captures") or [{}]
    starts = [int(capture.get("core:sample_start", 0)) for capture in captures]
    # In a recording that is split over several files, indices count from the first file.
    offset = int(content["global"].get("core:offset", 0))
    offset *= offset <= starts[0]
    frequencies = (capture.get("core:frequency") for capture in captures)
    return tuple(
        Capture(start - offset, None if frequency is None else float(frequency))
        for start, frequency in zip(starts, frequencies, strict=True)
    )


def _rate(content: dict[str, Any]) -> float | None:
    """SDRangel and early versions of SigMF state it in each capture."""
    overall = content["global"].get("core:sample_rate")
    stated = (each.get("core:sample_rate", overall) for each in content.get("captures") or [{}])
    rates = {float(rate) for rate in stated if rate is not None}
    if len(rates) > 1:
        raise InputError("its captures differ in sample rate; save each as its own recording")
    if not all(0 < rate < 1e15 for rate in rates):
        raise InputError("its metadata holds an impossible rate")
    return next(iter(rates), None)


def _check_hash(data: Dataset, stated: str, datatype: str) -> None:
    digest = hashlib.sha512()
    data.file.seek(data.offset)
    for done in range(0, data.size, _SMALL):
        digest.update(data.file.read(min(_SMALL, data.size - done)))
    if digest.hexdigest() != stated.strip().lower():
        raise InputError(
            f"{data.name} does not match the hash in its metadata, so it was truncated or "
            f"changed; to read it as it is, give --format {datatype}"
        )


def _open_pair(meta: Path, data: Path | None) -> tuple[dict[str, Any], Dataset, tuple[Path, ...]]:
    if not meta.is_file():
        raise InputError(f"{meta.name} is missing; restore it, or give --format and --rate")
    content = _load(meta)
    data = data or _dataset(meta, content)
    if not data.is_file():
        raise InputError(f"its samples, {data.name}, are missing")
    return content, Dataset(data.name, data.open("rb"), 0, data.stat().st_size), (meta, data)


def _load(meta: Path) -> dict[str, Any]:
    if meta.stat().st_size > MAX_METADATA:
        raise InputError(f"its metadata is larger than {MAX_METADATA >> 20} MiB")
    return json.loads(meta.read_bytes())


def _dataset(meta: Path, content: dict[str, Any]) -> Path:
    named = content["global"].get("core:dataset")
    return meta.with_name(Path(named).name) if named else _sibling(meta, DATA)


def _sibling(path: Path, suffix: str) -> Path:
    stems = [path.stem] if path.suffix.lower() in (META, DATA) else [path.name, path.stem]
    ends = [path.suffix] if path.suffix.lower() == suffix else [suffix, suffix.upper()]
    names = [path.parent / (stem + end) for stem in stems for end in ends]
    return next((name for name in names if name.is_file()), names[0])
