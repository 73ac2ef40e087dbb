"""A file of samples, as a design's core would get them."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cfo_model.iq import IQ, Complexes, Flags, Ints
from cfo_model.recordings.file_names import read_name
from cfo_model.recordings.formats import open_source
from cfo_model.recordings.monitor import Monitor
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.resample import TOLERANCE, rate_ratio, resampled
from cfo_model.recordings.scaling import choose_scaling
from cfo_model.recordings.source import CHUNK, Capture, RealNumbers, Source, WarningNote
from cfo_model.spec.errors import InputError

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MAX_IN_MEMORY = 1 << 26
"""Samples that `Recording.read` returns at once."""

MAX_PLAIN = 1 << 22
"""Samples that `read_complex` returns."""

_SEEK = 20_000
"""Samples that take as long to read through as to skip."""

_FAINT = 8
"""A peak below this many steps of the design's samples is worth a note."""


class Recording:
    """Samples at the design's rate, shaped (samples, antennas). Memory does not grow with the file.

    Indices count from the first sample that is read; `file_index` gives the file's own.
    """

    def __init__(self, path: Path, design: "Design", options: ReadOptions) -> None:
        self.path, self.format, self.rate = path, design.sample, design.signal.sample_rate
        frame = design.estimator_plan.frame if design.framing.mode == "framed" else None
        with _naming(path):
            whole = open_source(path, options, design.signal.antennas, frame.length if frame else 0)
            is_low = whole.is_packed and design.hardware.iq_order == "i-low"
            order = replace(options, swap_iq=options.swap_iq != is_low)
            source = _select(_with_name(whole, path.name), order)
            self._source, self._first = source, options.span[0]
            self._ratio, rate_notes = _rate(source, options, self.rate)
            self._scaling = choose_scaling(source, options, self._first)
            self.length = math.ceil(source.length * self._ratio)
            self.starts = self._place(options)
        self.file_format, self.captures = source.format, self._captures()
        self._design, self.options = design, options
        self.may_be_swapped = not source.is_order_stated and not options.swap_iq
        self.i_half = ("low" if order.swap_iq else "high") if whole.is_packed else None
        """The half of each word that I is read from, if I and Q share a word."""
        self.files = (path, *source.files)
        self._notes = [*source.notes, *self._scaling.notes, *rate_notes]
        if self.may_be_swapped or (is_low and not options.swap_iq):
            self._notes.append(
                f"I is read from the {self.i_half} half of each word; if not, give --swap-iq"
            )
        if frame and frame.offset:
            self._notes.append(f"each frame must open {frame.opening}; if not, give --start")
        self._values = lambda first, end: self._scaling.values(source.read(first, end))
        if self._ratio != 1:
            self._values = resampled(self._values, source.length, self._ratio)
        self._seen = self._clipped = self._peak = 0
        self._monitor = None if options.layout == "real" else Monitor(source.channels)

    def __len__(self) -> int:
        return self.length

    @property
    def notes(self) -> list[str]:
        """What was assumed and scaled; and what is wrong with the samples read so far."""
        notes = list(self._notes)
        if self._clipped:
            notes.append(f"{self._clipped} of {self._seen} samples were clipped; lower --gain")
        if self._seen == self.length and self._peak < min(_FAINT, self.format.max // 4):
            faint = f"no sample is above {self._peak} in {self.format.width} bits"
            notes.append(WarningNote(f"{faint}; raise a faint recording with --gain or --bits"))
        notes += self._monitor.warnings() if self._monitor else []
        return [type(note)(f"{self.path.name}: {note}") for note in notes]

    def swapped(self) -> "Recording":
        """The same file with I and Q exchanged."""
        options = replace(self.options, swap_iq=not self.options.swap_iq)
        return Recording(self.path, self._design, options)

    def chunks(self, size: int = CHUNK) -> Iterator[IQ]:
        """Every sample in the design's format, `size` at a time."""
        for first in range(0, self.length, size):
            yield self.read(first, first + size)

    def read(self, first: int = 0, end: int | None = None) -> IQ:
        """The samples from `first` up to `end`, in the design's format."""
        end = self._end(first, end)
        samples, clipped = None, np.zeros(0, bool)
        if self._ratio == 1:
            stored = self._source.read(first, end)
            samples = self._scaling.exact(stored, self.format)
        if samples is None:
            values = self._scaling.values(stored) if self._ratio == 1 else self._values(first, end)
            samples, clipped = self._quantize(values)
        if first <= self._seen < end:
            self._clipped += int(clipped[self._seen - first :].sum())
            if self._peak < _FAINT:
                self._peak = int(max(self._peak, abs(samples.re).max(), abs(samples.im).max()))
            if self._monitor:
                self._monitor.push(samples[self._seen - first :])
            self._seen = end
        return samples

    def values(self, first: int = 0, end: int | None = None) -> Complexes:
        """The same samples before rounding and clipping, where full scale is ±1."""
        return self._values(first, self._end(first, end))

    def frames(self, firsts: Ints, length: int) -> Complexes:
        """Such values, shaped (frames, length, antennas), with zeros outside the recording."""
        low, high = max(int(firsts.min()), 0), min(int(firsts.max()) + length, self.length)
        if low >= high:
            return np.zeros((len(firsts), length, self._source.channels), complex)
        if high - low > len(firsts) * (length + _SEEK):
            return np.concatenate([self.frames(first[None], length) for first in firsts])
        places = firsts[:, None] + np.arange(-low, length - low)
        if self._ratio == 1:
            frames = self._scaling.values(self._source.read(low, high).take(places, 0, mode="clip"))
        else:
            frames = self.values(low, high).take(places, 0, mode="clip")
        if firsts.min() < low or firsts.max() + length > high:
            frames[(places < 0) | (places >= high - low)] = 0
        return frames

    def markers(self, first: int = 0, end: int | None = None) -> Flags | None:
        """The start marker of each of those samples, or None if no starts were given."""
        if not len(self.starts):
            return None
        flags = np.zeros(self._end(first, end) - first, bool)
        low, high = np.searchsorted(self.starts, [first, first + len(flags)])
        flags[self.starts[low:high] - first] = True
        return flags

    def file_index(self, index: int) -> int:
        """The sample of the file that is nearest to one of this recording."""
        return self._first + round(index / self._ratio)

    def _end(self, first: int, end: int | None) -> int:
        end = self.length if end is None else min(end, self.length)
        if end - first > MAX_IN_MEMORY:
            raise InputError(
                f"{self.path}: {end - first} samples are more than the {MAX_IN_MEMORY} that this "
                "command holds at once; pick some with --span"
            )
        return end

    def _quantize(self, values: Complexes) -> tuple[IQ, Flags]:
        parts = np.rint(values[..., None].view(np.float64) * 2.0**self.format.fraction)
        low, high = self.format.min, self.format.max
        clipped = np.zeros(len(parts), bool)
        if parts.min(initial=0) < low or parts.max(initial=0) > high:
            # Exactly +1.0 is full scale: it loses one step, and is not clipped.
            clipped |= ((parts < low) | (parts > high + 1)).any(axis=(1, 2))
            np.clip(parts, low, high, out=parts)
        return IQ(parts[..., 0].astype(np.int64), parts[..., 1].astype(np.int64)), clipped

    def _captures(self) -> list[Capture]:
        """The file's captures, at this recording's indices. The first begins at 0."""
        found = {0: Capture(0, None)}
        for start, frequency in self._source.captures:
            if (index := max(round((start - self._first) * self._ratio), 0)) < self.length:
                found[index] = Capture(index, frequency)
        return list(found.values())

    def _place(self, options: ReadOptions) -> np.ndarray:
        first, last = self._first, self._first + self._source.length - 1
        for start in options.starts:
            if not first <= start <= last:
                raise InputError(f"--start {start} is outside its samples {first} to {last}")
        places = [round((start - first) * self._ratio) for start in options.starts]
        return np.unique(np.minimum(np.array(places, np.int64), self.length - 1))


def open_recording(
    recording: "Recording | str | os.PathLike[str]",
    design: "Design",
    options: ReadOptions | None = None,
) -> Recording:
    """Open a file of any supported format for `design`. An open recording is returned as it is.

    Raises InputError if the file is damaged, ambiguous, or at another rate than the design.
    """
    if isinstance(recording, Recording):
        return recording
    return Recording(Path(recording), design, options or ReadOptions())


def read_complex(
    path: str | os.PathLike[str], options: ReadOptions | None = None, *, or_real: bool = False
) -> Complexes:
    """A short file of one channel, such as a training symbol, with no design and no rounding.

    With `or_real`, a lone column of real numbers is taken for real values, and not refused.
    """
    path, options = Path(path), options or ReadOptions()
    with _naming(path):
        try:
            source = _select(open_source(path, options, 1), options)
        except RealNumbers:
            if not or_real:
                raise
            source = _select(open_source(path, replace(options, layout="real"), 1), options)
        if source.length > MAX_PLAIN:
            raise InputError(f"{source.length} samples are too many; the limit is {MAX_PLAIN}")
        scaling = choose_scaling(source, options, options.span[0])
        return scaling.values(source.read(0, source.length))[:, 0]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before whatever is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from None


def _select(source: Source, options: ReadOptions) -> Source:
    """Apply `--span` and `--swap-iq`."""
    skip, end = options.span
    if not source.length:
        raise InputError("it holds no samples")
    if skip >= source.length:
        raise InputError(f"--span begins at {skip}, and it holds {source.length} samples")
    order = slice(None, None, -1 if options.swap_iq else 1)
    return replace(
        source,
        length=min(end or source.length, source.length) - skip,
        read=lambda first, end: source.read(skip + first, skip + end)[..., order],
    )


def _with_name(source: Source, name: str) -> Source:
    """Add what the file's name states and its content does not."""
    rate, frequency, is_certain = read_name(name)
    if rate and is_certain and not source.rate:
        return replace(source, rate=rate, captures=source.captures or (Capture(0, frequency),))
    return replace(source, possible_rate=source.possible_rate or rate)


def _rate(source: Source, options: ReadOptions, wanted: float) -> tuple[Fraction, list[str]]:
    if options.resample and not (options.rate or source.rate):
        raise InputError("it does not state its sample rate, so --resample needs --rate")
    rate, other = options.rate or source.rate or wanted, source.possible_rate
    notes: list[str] = []
    if source.rate and not math.isclose(rate, source.rate, rel_tol=TOLERANCE):
        notes.append(f"it states {_mega(source.rate)}, and --rate makes that {_mega(rate)}")
    if other and not options.rate and not math.isclose(rate, other, rel_tol=TOLERANCE):
        doubt = f"its name or title suggests {_mega(other)}, and it is read at {_mega(rate)}"
        notes.append(WarningNote(f"{doubt}; --rate settles that"))
    if math.isclose(rate, wanted, rel_tol=TOLERANCE):
        return Fraction(1), notes
    if not options.resample:
        raise InputError(
            f"its sample rate is {_mega(rate)} and the design's is {_mega(wanted)}; "
            f"add --resample, or change the design with --set sample_rate={rate:.10g}"
            + ("" if options.rate else ", or correct the file's with --rate")
        )
    return rate_ratio(rate, wanted), [*notes, f"resampled from {_mega(rate)} to {_mega(wanted)}"]


def _mega(rate: float) -> str:
    return f"{rate / 1e6:.9g} MS/s"
