"""Telling a file's format, from `--format`, its first bytes or its name."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cfo_model.recordings.arrays import read_npy
from cfo_model.recordings.encoding import type_warnings
from cfo_model.recordings.file_names import is_gqrx
from cfo_model.recordings.matlab import read_mat
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.raw import raw_type, read_raw
from cfo_model.recordings.sigmf import is_sigmf, metadata_of, read_sigmf, with_metadata
from cfo_model.recordings.sigmf_archive import DATA
from cfo_model.recordings.source import Source, WarningNote, pick_channels
from cfo_model.recordings.text.lines import encoding_of
from cfo_model.recordings.text.memory import read_coe, read_memory
from cfo_model.recordings.text.table import read_text
from cfo_model.recordings.wav import read_wav
from cfo_model.spec.errors import InputError, counted, suggest

_READERS: dict[str, Callable[[Path, ReadOptions, int], Source]] = {
    "sigmf": read_sigmf,
    "npy": read_npy,
    "mat": read_mat,
    "wav": read_wav,
    "text": read_text,
    "hex": read_memory,
    "coe": read_coe,
}
_SYNONYMS = {
    "text": ("txt", "csv", "tsv", "ila", "signaltap", "txt_iq", "txt_niq", "txt_commas"),
    "hex": ("mem", "memh", "readmemh", "vmem", "txt_hex32"),
}
_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"MATLAB \d\.\d MAT|\x89HDF\r\n": "mat",
    rb"(RIF[FX]|RF64|BW64)....WAVE": "wav",
    rb"(?i)(\xef\xbb\xbf)?(\s*;[^\n]*\n)*\s*(memory_initialization_)?radix\s*=": "coe",
}
_ARRAYS = ("npy", "mat")
_PACKED = (b"PK\x03\x04", b"\x1f\x8b\x08", b"\xfd7zXZ\x00", b"\xd0\xcf\x11\xe0")
"""The first bytes of zip, gzip, xz and old Excel files."""
_RAW_NAMES = ("ci16", "ci16_be", "cs8", "cu8", "ci32", "cf32", "cf32_be", "cf64")


def open_source(path: Path, options: ReadOptions, channels: int, frame: int = 0) -> Source:
    """The file's stored numbers, in exactly `channels` channels.

    Where frames of `frame` samples are wanted, an array that is a stack of them is read as one.
    """
    if not path.exists() and is_sigmf(path):
        return _read(path, "sigmf", options, channels, frame)
    if not path.is_file():
        path.stat()
        raise InputError("it is a folder, a pipe or a device, and not a file")
    if not path.stat().st_size:
        raise InputError("it is empty")
    with path.open("rb") as file:
        head = file.read(4096)
    given, signed = _canonical(options.format or ""), _by_signature(head)
    if signed and raw_type(given):
        with suppress(InputError):  # A raw format is the way into a file with a broken header.
            source = _read(path, signed, options, channels, frame)
            return replace(source, notes=(f"its {signed} header overrides --format", *source.notes))
        source = _read(path, given, options, channels, frame)
        warning = WarningNote(f"--format makes its {signed} header count as samples")
        return replace(source, notes=(warning, *source.notes))
    return _read(path, given or signed or _by_name(path, head), options, channels, frame)


def _read(path: Path, name: str, options: ReadOptions, channels: int, frame: int) -> Source:
    """Read the file as `name`, with any SigMF metadata beside it."""
    dtype, is_data = raw_type(name), path.suffix.lower() == DATA
    if not dtype and name not in _READERS:
        raise InputError(f"there is no format {name}; {suggest(name, [*_RAW_NAMES, *_READERS])}")
    is_own = is_sigmf(path) and not (is_data and dtype)
    meta = None if is_own else metadata_of(path)
    if (is_own or meta) and (dtype or name == "sigmf"):
        source = read_sigmf(path, options, channels, meta)
    elif dtype:
        source = pick_channels(read_raw(path, dtype, channels), options.columns)
    else:
        source = _read_container(path, name, options, channels, frame)
        source = with_metadata(source, meta) if meta else source
    if raw_type(source.format):
        source = replace(source, notes=(*source.notes, *type_warnings(source)))
    if source.channels != channels:
        hint = "pick with --columns, or " if source.channels > channels else ""
        if hint and name in _ARRAYS:
            hint = f"give --layout interleaved if they are frames, {hint}"
        raise InputError(
            f"it holds {counted(source.channels, 'complex channel')}, not {channels}; "
            f"{hint}change the design's antennas"
        )
    return source


def _read_container(
    path: Path, name: str, options: ReadOptions, channels: int, frame: int
) -> Source:
    if frame and name in _ARRAYS and not options.layout:
        with suppress(InputError):  # What is wrong with it shows again below.
            source = _READERS[name](path, replace(options, layout="interleaved"), channels)
            is_picked = any(word.isdecimal() for word in options.columns)
            if not is_picked and source.shape[:2] == (source.length / frame, frame):
                return source
    return _READERS[name](path, options, channels)


def _canonical(name: str) -> str:
    name = name.lower().removeprefix(".")
    return next((first for first, others in _SYNONYMS.items() if name in others), name)


def _by_signature(head: bytes) -> str | None:
    return next((name for mark, name in _SIGNATURES.items() if re.match(mark, head, re.S)), None)


def _by_name(path: Path, head: bytes) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if raw_type(suffix):
        if len(head) > 64 and b"\n" in head and re.fullmatch(rb"[-+.,;\s0-9a-fA-FIQ]+", head):
            raise InputError("it is named as raw samples and holds text; give --format text")
        return suffix
    if is_sigmf(path):
        return "sigmf"
    if head.startswith(_PACKED):
        raise InputError("it is an archive or a workbook; unpack it, or save it as CSV")
    is_text = encoding_of(head) is not None
    if suffix in ("npy", "wav") or (suffix == "mat" and not is_text):
        return suffix
    if not is_text and metadata_of(path):
        return "sigmf"
    if is_gqrx(path.name):
        return "cf32"
    if not is_text:
        raise InputError(
            "it is binary, and its name does not tell the type of its samples; "
            f"give --format, such as {', '.join(_RAW_NAMES)}"
        )
    return _canonical(suffix) if _canonical(suffix) in ("hex", "coe") else "text"
