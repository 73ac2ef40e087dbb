"""WAV files: I on the left channel, Q on the right."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.raw import file_reader
from cfo_model.recordings.source import Source, Stored, damaged, pick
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
    held = path.stat().st_size - offset
    if size in (0, 0xFFFFFFFF):
        size = held
    if size > held or size % stride:
        raise InputError(f"it is truncated: it holds {held} of its {size} bytes of samples")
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
        format="wav", length=size // stride, channels=len(chosen) // 2, read=read, rate=rate or None
    )
    if code == _FLOAT:
        return source
    return replace(source, counts=True, bits=8 * width, zero=128.0 * (width == 1))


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
            if not name.isascii() or not name.decode().isprintable():
                raise ValueError("no data chunk")
            found[name] = file.read(min(size, 64))
            file.seek(start + size + size % 2)
