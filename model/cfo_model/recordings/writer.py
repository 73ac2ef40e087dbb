"""Writing samples in the format that a file's name asks for, a chunk at a time."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.lib import format as npy

from cfo_model.iq import Complexes
from cfo_model.recordings.matlab_writer import write_mat
from cfo_model.recordings.raw import raw_name, raw_type
from cfo_model.recordings.source import Capture, integer_facts
from cfo_model.spec.errors import InputError
from cfo_model.spec.tables import IqOrder

SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data")

_TEXT = {".txt": "%d %d", ".csv": "%d,%d", ".mem": "%04x%04x", ".hex": "%04x%04x"}


@dataclass(frozen=True)
class Annotation:
    """A burst, for a SigMF file's metadata."""

    start: int
    count: int
    label: str
    comment: str = ""


def written_files(path: str | os.PathLike[str]) -> list[Path]:
    """The files that a writer makes for `path`. Refuses a name that tells no format."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in SIGMF_SUFFIXES:
        return [path if end == suffix else path.with_suffix(end) for end in SIGMF_SUFFIXES]
    if suffix in (*_TEXT, ".npy", ".mat") or raw_type(suffix[1:]):
        return [path]
    raise InputError(
        f"{path.name} names no format to write; end it in .ci16, .cf32, .cs8, .cu8, "
        f".sigmf-meta, .npy, .mat, {', '.join(_TEXT)}"
    )


class RecordingWriter:
    """Takes samples whose full scale is ±1, shaped (samples,) or (samples, antennas).

    Integers are rounded to nearest and clipped. SigMF and text hold 16-bit integers, but SigMF
    holds floats if the samples have more `bits` than that. SigMF also keeps `extras`, in the
    namespace `ofdm_cfo`. `iq_order` applies to hex words. Use it as a context manager.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        rate: float,
        antennas: int = 1,
        bits: int = 16,
        captures: Sequence[Capture] = (Capture(0, None),),
        description: str = "",
        iq_order: IqOrder = "i-high",
        extras: Mapping[str, Any] | None = None,
    ) -> None:
        self._files = written_files(path)
        self._suffix = Path(path).suffix.lower()
        is_float = self._suffix == ".npy" or (bits > 16 and self._suffix in SIGMF_SUFFIXES)
        self._dtype = raw_type(self._suffix[1:]) or np.dtype("<f4" if is_float else "<i2")
        if self._suffix == ".mat":
            self._dtype = np.dtype("<f8")
        self._rate, self._antennas, self._iq_order = rate, antennas, iq_order
        self._captures, self._description, self._extras = captures, description, extras
        self.annotations: Iterable[Annotation] = ()
        self.length = 0
        self._stream: IO[bytes] = (
            tempfile.TemporaryFile(dir=self._files[0].parent)  # noqa: SIM115
            if self._suffix == ".mat"
            else self._files[-1].open("wb")
        )
        self._write_header()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with self._stream:
            if self._suffix == ".npy":
                self._stream.seek(0)
                self._write_header()
            elif error is None and self._suffix == ".mat":
                shape = (self.length, self._antennas)
                write_mat(self._files[0], self._stream, shape, {"fs": float(self._rate)})
        if error is None and self._suffix in SIGMF_SUFFIXES:
            self._write_metadata()

    def write(self, samples: Complexes) -> None:
        """Append samples."""
        values = np.ascontiguousarray(samples, np.complex128).reshape(-1, self._antennas)
        parts = values.view(np.float64)
        if facts := integer_facts(self._dtype):
            limits = np.iinfo(self._dtype)
            parts = np.rint(parts * 2.0 ** (facts["bits"] - 1) + facts["zero"])
            np.clip(parts, limits.min, limits.max, out=parts)
        stored = parts.astype(self._dtype)
        if pair := _TEXT.get(self._suffix):
            line = ("," if "," in pair else " ").join([pair] * self._antennas)
            if "x" in pair and self._iq_order == "i-low":
                stored = stored.take(np.arange(2 * self._antennas) ^ 1, axis=1)
            np.savetxt(self._stream, stored.view("<u2") if "x" in pair else stored, line)
        else:
            self._stream.write(stored.data)
        self.length += len(stored)

    def _write_header(self) -> None:
        if self._suffix == ".npy":
            # numpy pads the header so that the length can grow in place.
            shape = (self.length, self._antennas)[: 1 + (self._antennas > 1)]
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(self._stream, header)
        elif self._suffix == ".csv":
            ends = [""] if self._antennas == 1 else range(self._antennas)
            self._stream.write(",".join(f"I{end},Q{end}" for end in ends).encode() + b"\n")

    def _write_metadata(self) -> None:
        from sigmf import SigMFFile

        facts: dict[str, Any] = {
            "core:datatype": raw_name(self._dtype),
            "core:sample_rate": self._rate,
            "core:num_channels": self._antennas,
            "core:recorder": "ofdm-cfo",
            "core:description": self._description,
        }
        if self._extras:
            facts["core:extensions"] = [{"name": "ofdm_cfo", "version": "1.0.0", "optional": True}]
            facts |= {f"ofdm_cfo:{name}": value for name, value in self._extras.items()}
        annotations = [
            {
                "core:sample_start": (start := max(note.start, 0)),
                "core:sample_count": max(min(note.start + note.count, self.length) - start, 0),
                "core:label": note.label,
                "core:comment": note.comment,
            }
            for note in sorted(self.annotations, key=lambda note: note.start)
        ]
        captures = [
            {"core:sample_start": start} | ({} if hertz is None else {"core:frequency": hertz})
            for start, hertz in self._captures
        ]
        metadata = SigMFFile({"global": facts, "captures": captures, "annotations": annotations})
        self._files[0].write_text(metadata.dumps() + "\n", encoding="utf-8")


def write_recording(
    path: str | os.PathLike[str],
    samples: Complexes,
    *,
    rate: float,
    annotations: Iterable[Annotation] = (),
    **facts: Any,
) -> None:
    """Write samples that are all at hand. `facts` are `RecordingWriter`'s other arguments."""
    antennas = 1 if samples.ndim == 1 else samples.shape[1]
    with RecordingWriter(path, rate=rate, antennas=antennas, **facts) as writer:
        writer.write(samples)
        writer.annotations = annotations
