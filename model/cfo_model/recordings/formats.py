"""Telling a file's format, from `--format`, its first bytes or its name."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cfo_model.recordings.arrays import read_npy
from cfo_model.recordings.matlab import read_mat
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.raw import looks_swapped, raw_name, raw_type, read_raw
from cfo_model.recordings.sigmf import is_sigmf, read_sigmf
from cfo_model.recordings.source import Source, pick_channels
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
    rb"(RIF[FX]|RF64)....WAVE": "wav",
    rb"(?i)(\xef\xbb\xbf)?(\s*;[^\n]*\n)*\s*(memory_initialization_)?radix\s*=": "coe",
}
_ARRAYS = ("npy", "mat")
_RAW_NAMES = ("ci16", "ci16_be", "cs8", "cu8", "ci32", "cf32", "cf32_be", "cf64")


def open_source(path: Path, options: ReadOptions, channels: int, frame: int = 0) -> Source:
    """The file's stored numbers, in exactly `channels` channels.

    Where frames of `frame` samples are wanted, an array that is a stack of them is read as one.
    """
    if not path.exists() and is_sigmf(path):
        name = "sigmf"
    elif not path.is_file():
        path.stat()
        raise InputError("it is a folder, a pipe or a device, and not a file")
    elif not path.stat().st_size:
        raise InputError("it is empty")
    else:
        name = _canonical(options.format or _guess(path))
    if frame and name in _ARRAYS and not options.layout:
        with suppress(InputError):  # What is wrong with it shows again below.
            source = _READERS[name](path, replace(options, layout="interleaved"), channels)
            is_picked = any(word.isdecimal() for word in options.columns)
            if not is_picked and source.shape[:2] == (source.length / frame, frame):
                return source
    if dtype := raw_type(name):
        source = pick_channels(read_raw(path, dtype, channels), options.columns)
        if not options.format and looks_swapped(source):
            hint = f"it looks big-endian; if it is, give --format {raw_name(dtype.newbyteorder())}"
            source = replace(source, notes=(hint,))
    elif name in _READERS:
        source = _READERS[name](path, options, channels)
    else:
        raise InputError(f"there is no format {name}; {suggest(name, [*_RAW_NAMES, *_READERS])}")
    if source.channels != channels:
        hint = "pick with --columns, or " if source.channels > channels else ""
        if hint and name in _ARRAYS:
            hint = f"give --layout interleaved if they are frames, {hint}"
        raise InputError(
            f"it holds {counted(source.channels, 'complex channel')}, not {channels}; "
            f"{hint}change the design's antennas"
        )
    if dtype and not options.format and (rate := _rate_in_name(path.name)):
        return replace(source, rate=rate)
    return source


def _canonical(name: str) -> str:
    name = name.lower().removeprefix(".")
    return next((first for first, others in _SYNONYMS.items() if name in others), name)


def _guess(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    suffix = path.suffix.lower().removeprefix(".")
    for signature, name in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    if raw_type(suffix):
        if len(head) > 64 and b"\n" in head and re.fullmatch(rb"[-+.,;\s0-9a-fA-FIQ]+", head):
            raise InputError("it is named as raw samples and holds text; give --format text")
        return suffix
    if is_sigmf(path):
        return "sigmf"
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b\x08", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is an archive or a workbook; unpack it, or save it as CSV")
    is_text = encoding_of(head) is not None
    if suffix in ("npy", "wav") or (suffix == "mat" and not is_text):
        return suffix
    if not is_text:
        raise InputError(
            "it is binary, and its name does not tell the type of its samples; "
            f"give --format, such as {', '.join(_RAW_NAMES)}"
        )
    return suffix if _canonical(suffix) in ("hex", "coe") else "text"


def _rate_in_name(name: str) -> float | None:
    """The rate in a name such as `wifi_25Msps.ci16`."""
    match = re.search(r"(?<![\d.p])(\d+(?:[.p]\d+)?)_?([km])sps", name.lower())
    return float(match[1].replace("p", ".")) * {"k": 1e3, "m": 1e6}[match[2]] if match else None
