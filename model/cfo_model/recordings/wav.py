"""WAV files: I on the left channel, Q on the right."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.raw import file_reader
from cfo_model.recordings.source import Source, Stored, WarningNote, damaged, pick
from cfo_model.spec.errors import InputError

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "i2",
    (_PCM, 3): "V3",
    (_PCM, 4): "i4",
    (_FLOAT, 4): "f4",
    (_FLOAT, 8): "f8",
}
_WRAP = 1 << 32
_NEAR = 1 << 17
"""A writer to a pipe states a length of 0, or one this near to 2 GiB or 4 GiB."""
_TAG = 128
"""Bytes after the last chunk that may be padding or a tag."""


# `wave` reads no floats, and scipy loads 24-bit files whole and takes a cut file for a good one.
def read_wav(path: Path, options: ReadOptions, channels: int) -> Source:
    """Integers of 8 to 32 bits or floats, in RIFF or RF64."""
    with damaged("WAV"):
        order, description, offset, size = _chunks(path)
        code, tracks, rate, _, stride = struct.unpack_from(f"{order}HHIIH", description)
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from(f"{order}I", description, 24)
        width = stride // tracks
    if (code, width) not in _TYPES:
        raise InputError(f"its WAV encoding, {code} in {width} bytes, is neither PCM nor float")
    if tracks % 2:
        raise InputError(f"it has {tracks} channel(s), and I and Q take two")
    with path.open("rb") as file:
        size, notes = _true_size(file, order, offset, size, stride)
    chosen = pick(options.columns, [""] * tracks, "channel") or list(range(tracks))
    if len(chosen) % 2:
        raise InputError("--columns must name an I and a Q channel for each antenna")
    dtype = np.dtype(order + _TYPES[code, width])
    read_frames = file_reader(path.open("rb"), dtype, tracks // 2, offset)

    def read(first: int, end: int) -> Stored:
        frames = read_frames(first, end).reshape(-1, tracks)
        if width == 3:
            low, middle, high = frames[..., None].view(np.uint8).T[:: 1 if order == "<" else -1]
            frames = (high.astype(np.int8).astype(int) * 65536 + middle.astype(int) * 256 + low).T
        return frames[:, chosen].reshape(-1, len(chosen) // 2, 2)

    source = Source(
        format="wav",
        length=size // stride,
        channels=len(chosen) // 2,
        read=read,
        rate=rate or None,
        notes=notes,
    )
    if code == _FLOAT:
        return source
    return replace(source, counts=True, bits=8 * width, zero=128.0 * (width == 1))


def _true_size(
    file: IO[bytes], order: str, offset: int, stated: int, stride: int
) -> tuple[int, tuple[str, ...]]:
    """The bytes of samples, which end where the file does or where only other chunks follow."""
    held = file.seek(0, 2) - offset
    for size in range(stated, held + 1, _WRAP):
        if size and not size % stride and _only_chunks(file, order, offset + size + size % 2):
            return size, ("its length field has wrapped at 4 GiB; read it all",) * (size > stated)
    limits = (1 << 31, _WRAP, 1 << 63, 1 << 64)
    if not stated or any(-_NEAR < stated - limit <= stride for limit in limits):
        return held, ("its header states no length; read it to the end",)
    if stated > held or (held < _WRAP and stated % stride):
        raise InputError(f"it is truncated: it holds {held} of its {stated} bytes of samples")
    warning = (
        f"its header states {stated // stride} samples, and {held // stride} follow; all were "
        "read, and --span can leave some out"
    )
    return held, (WarningNote(warning),)


def _only_chunks(file: IO[bytes], order: str, place: int) -> bool:
    """Whether the file holds nothing but whole chunks and tags from `place` on."""
    end = file.seek(0, 2)
    while end - place > _TAG:
        file.seek(place)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name in (b"ID3\x03", b"ID3\x04"):
            return True
        place += 8 + size + size % 2
        if not _is_name(name) or place > end + _TAG:
            return False
    return True


def _is_name(name: bytes) -> bool:
    return name.isascii() and name.decode().isprintable()


def _chunks(path: Path) -> tuple[str, bytes, int, int]:
    """The byte order, the format chunk, and the place and size of the samples."""
    with path.open("rb") as file:
        riff, _, wave = struct.unpack("4s4s4s", file.read(12))
        if wave != b"WAVE":
            raise ValueError("no WAVE header")
        order = ">" if riff == b"RIFX" else "<"
        found: dict[bytes, bytes] = {}
        while True:
            name, size = struct.unpack(f"{order}4sI", file.read(8))
            start = file.tell()
            if name == b"data":
                if b"ds64" in found:
                    (size,) = struct.unpack_from("<Q", found[b"ds64"], 8)
                return order, found[b"fmt "], start, size
            if not _is_name(name):
                raise ValueError("no data chunk")
            found[name] = file.read(min(size, 64))
            file.seek(start + size + size % 2)
