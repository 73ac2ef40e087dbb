"""What continuous transmitters send: one frame's known symbols, and where its data lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Complexes, Ints, Reals
from cfo_model.signals.transmitter import qpsk
from cfo_model.spec import standards
from cfo_model.spec.errors import InputError

_FILLED = 0.39
"""By default, data reaches this share of the sample rate on either side of DC."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Waveform:
    """A frame that recurs with new data. Subcarriers are in FFT order, and have unit power."""

    sample_rate: float
    length: int
    """Samples in a frame."""
    starts: Ints
    """Each symbol's first sample after its prefix."""
    prefixes: Ints
    known: Complexes
    """The values that every frame repeats, shaped (symbols, FFT size)."""
    data: Reals
    """The amplitude of the random QPSK, in the same shape."""
    sync: Ints
    """The positions that a synchroniser reports as `start`."""
    preamble: Complexes | None = None
    """Samples that open every frame, ahead of the symbols."""
    center: float = 0.0
    """Where subcarrier 0 lies, in hertz."""
    rotates: bool = False
    """Whether each symbol has an arbitrary phase of its own."""
    cell_id: int = -1
    duplex: str = ""

    @property
    def fft_size(self) -> int:
        return self.known.shape[1]

    @property
    def powers(self) -> Reals:
        """The mean power of each symbol's subcarriers."""
        return np.abs(self.known) ** 2 + self.data**2

    def every(self, period: int) -> "Waveform":
        """The same with `period` samples between sync symbols: symbols go, or silence comes."""
        usual, lead = self.length // len(self.sync), min(self.sync[0], 4 * self.fft_size)
        if period == usual:
            return self
        which, place = np.divmod(self.starts - self.sync[0] + lead, usual)
        kept = (which >= 0) & (place >= self.prefixes) & (place + self.fft_size <= period)
        return replace(
            self,
            length=period * len(self.sync),
            starts=(which * period + place)[kept],
            prefixes=self.prefixes[kept],
            known=self.known[kept],
            data=self.data[kept],
            sync=lead + period * np.arange(len(self.sync)),
        )

    def sync_symbol(self) -> Complexes:
        """The known part of the first sync symbol, in time and without its prefix."""
        if self.preamble is not None:
            return self.preamble[self.sync[0] :][: self.fft_size]
        return np.fft.ifft(self.known[self.starts == self.sync[0]][0], norm="ortho")

    def send(self, rng: np.random.Generator, first: int, end: int) -> tuple[Complexes, "Symbols"]:
        """Samples `first` to `end`, counted from a frame's start, and the symbols that they touch.

        Subcarrier 0 is at DC here, whatever `center` is.
        """
        size = self.fft_size
        frames = np.arange(first // self.length, -(-end // self.length)) * self.length
        starts = (frames[:, None] + self.starts).ravel()
        index = np.tile(np.arange(len(self.starts)), len(frames))
        touched = (starts + size > first) & (starts - self.prefixes[index] < end)
        starts, index = starts[touched], index[touched]
        carriers = self.known[index] + qpsk(rng, (len(index), size)) * self.data[index]
        bodies = np.fft.ifft(carriers, norm="ortho")
        if self.rotates:
            bodies *= np.exp(2j * np.pi * rng.random((len(index), 1)))
        samples = np.zeros(end - first, complex)
        for start, prefix, body in zip(starts, self.prefixes[index], bodies, strict=True):
            _place(samples, start - prefix - first, body[size - prefix :])
            _place(samples, start - first, body)
        if self.preamble is not None:
            for frame in frames.tolist():
                _place(samples, frame - first, self.preamble)
        return samples, Symbols(starts, index, carriers)


@dataclass(frozen=True, eq=False)
class Symbols:
    """Transmitted symbols: their starts, their rows in the frame, and their subcarriers."""

    starts: Ints
    index: Ints
    carriers: Complexes


def lte(
    cell_id: int = 0, duplex: str = "FDD", sample_rate: float = 1.92e6, uplink: float = 0.0
) -> Waveform:
    """A fully loaded downlink with the normal prefix, as wide as the rate holds.

    TDD has configuration 2, whose uplink subframes carry data of amplitude `uplink`.
    """
    scale = _multiple(sample_rate, 1.92e6)
    prefixes = np.tile([10, 9, 9, 9, 9, 9, 9], 20) * scale
    carriers = _carriers(128 * scale)
    half = 36 if scale == 1 else min(600, 6 * int(128 * scale * 0.47 / 6))
    data = np.tile((carriers != 0) & (np.abs(carriers) <= half), (140, 1)).astype(float)
    known = np.zeros(data.shape, complex)
    pss, sss = {"FDD": (6, 5), "TDD": (16, 13)}[duplex]
    for first, subframe in [(0, 0), (70, 5)]:
        known[first + pss] = _spread(standards.lte_pss(cell_id % 3), len(carriers))
        known[first + sss] = _spread(standards.lte_sss(cell_id, subframe), len(carriers))
        data[[first + pss, first + sss]] *= np.abs(carriers) > 36
        if duplex == "TDD":
            data[first + 24 : first + 28] = 0
            data[first + 28 : first + 42] *= uplink
    starts = _starts(prefixes, len(carriers))
    return Waveform(
        sample_rate=sample_rate,
        length=19200 * scale,
        starts=starts,
        prefixes=prefixes,
        known=known,
        data=data,
        sync=starts[[pss, 70 + pss]],
        cell_id=cell_id,
        duplex=duplex,
    )


def nr(
    cell_id: int = 0,
    subcarrier_spacing: float = 30e3,
    sample_rate: float | None = None,
    center: float = 0.0,
    beams: Sequence[float] = (1.0,),
    loaded: bool = True,
) -> Waveform:
    """20 ms with one synchronisation block for each amplitude in `beams`, at `center` hertz.

    The blocks lie as in cases A and C. Unless it is `loaded`, the carrier holds nothing else.
    """
    sample_rate = sample_rate or 256 * subcarrier_spacing
    scale = _multiple(sample_rate, 256 * subcarrier_spacing)
    numerology = _multiple(subcarrier_spacing, 15e3)
    half_millisecond = [18 + 2 * numerology] + [18] * (7 * numerology - 1)
    prefixes = np.tile(half_millisecond, 40) * scale
    carriers = _carriers(256 * scale)
    frequencies = (carriers * subcarrier_spacing + center) / sample_rate
    filled = np.abs((frequencies + 0.5) % 1 - 0.5) <= _FILLED
    data = np.tile(filled * float(loaded), (len(prefixes), 1))
    known = np.zeros(data.shape, complex)
    block = (carriers >= -120) & (carriers < 120)
    beside_sss = block & ((carriers < -72) | (carriers >= 72))
    firsts = [14 * (beam // 2) + (2, 8)[beam % 2] for beam in range(len(beams))]
    for first, amplitude in zip(firsts, beams, strict=True):
        known[first] = _spread(standards.nr_pss(cell_id % 3), len(carriers)) * amplitude
        known[first + 2] = _spread(standards.nr_sss(cell_id), len(carriers)) * amplitude
        data[first : first + 4] *= ~block
        data[first + 1 : first + 4] += np.array([block, beside_sss, block]) * amplitude
    starts = _starts(prefixes, len(carriers))
    return Waveform(
        sample_rate=sample_rate,
        length=round(sample_rate / 50),
        starts=starts,
        prefixes=prefixes,
        known=known,
        data=data,
        sync=starts[firsts],
        center=center,
        rotates=True,
        cell_id=cell_id,
    )


def dab(sample_rate: float = 2.048e6) -> Waveform:
    """Mode I: the null symbol, the phase reference symbol and 75 symbols of data."""
    scale = _multiple(sample_rate, 2.048e6)
    prefixes, size = np.full(76, 504 * scale), 2048 * scale
    known = np.zeros((76, size), complex)
    known[0] = _spread(standards.dab_reference(), size)
    data = np.outer(np.arange(76) > 0, known[0] != 0).astype(float)
    starts = 2656 * scale + _starts(prefixes, size)
    return Waveform(
        sample_rate=sample_rate,
        length=196608 * scale,
        starts=starts,
        prefixes=prefixes,
        known=known,
        data=data,
        sync=starts[:1],
    )


def dvbt(fft_size: int = 2048, prefix: int = 256) -> Waveform:
    """An 8 MHz channel with its continual and scattered pilots."""
    pilots = standards.dvbt_pilots(fft_size)
    scattered = [range(pilots[0] + 3 * row, pilots[-1] + 1, 12) for row in range(4)]
    return with_pilots(pilots, fft_size, prefix, 64e6 / 7, pilots[-1], scattered)


def with_pilots(
    pilots: Sequence[int],
    fft_size: int,
    prefix: int,
    sample_rate: float,
    edge: int | None = None,
    scattered: Sequence[Sequence[int]] = ((),),
) -> Waveform:
    """Data up to subcarrier ±`edge`, among pilots of amplitude 4/3 that every symbol repeats.

    `scattered` lists the further pilots of successive symbols.
    """
    edge = max(int(_FILLED * fft_size), *map(abs, pilots)) if edge is None else edge
    values = np.resize(standards.m_sequence((0, 2), [1] * 11), fft_size) * 4 / 3
    known = np.zeros((len(scattered), fft_size), complex)
    for row, more in zip(known, scattered, strict=True):
        row[[*pilots, *more]] = values[np.add([*pilots, *more], edge) % fft_size]
    prefixes = np.full(len(known), prefix)
    starts = _starts(prefixes, fft_size)
    return Waveform(
        sample_rate=sample_rate,
        length=len(known) * (fft_size + prefix),
        starts=starts,
        prefixes=prefixes,
        known=known,
        data=((np.abs(_carriers(fft_size)) <= edge) & (known == 0)).astype(float),
        sync=starts,
    )


def recurring(
    preamble: ArrayLike, period: int, fft_size: int, prefix: int, sample_rate: float, start: int = 0
) -> Waveform:
    """Any known samples, then as many data symbols as the period holds, at the same power.

    `start` is the sample of `preamble` that a synchroniser reports.
    """
    samples = np.asarray(preamble, complex)
    count = (period - len(samples)) // (fft_size + prefix)
    if count < 0:
        raise InputError(f"a period of {period} cannot hold {len(samples)} known samples")
    carriers = np.abs(_carriers(fft_size))
    filled = (carriers > 0) & (carriers <= _FILLED * fft_size)
    prefixes = np.full(count, prefix)
    return Waveform(
        sample_rate=sample_rate,
        length=period,
        starts=len(samples) + _starts(prefixes, fft_size),
        prefixes=prefixes,
        known=np.zeros((count, fft_size), complex),
        data=np.tile(filled, (count, 1)).astype(float),
        sync=np.array([start]),
        preamble=samples * np.sqrt(filled.mean() / np.mean(np.abs(samples[samples != 0]) ** 2)),
    )


def _carriers(size: int) -> Ints:
    return (np.arange(size) + size // 2) % size - size // 2


def _spread(values: Complexes, size: int) -> Complexes:
    """A table of `standards`, in FFT order."""
    return np.roll(np.pad(values, (0, size - len(values))), -(len(values) // 2))


def _starts(prefixes: Ints, size: int) -> Ints:
    return np.cumsum(prefixes + size) - size


def _multiple(value: float, unit: float) -> int:
    if value < unit or abs(value / unit - round(value / unit)) > 1e-5:
        raise InputError(f"{value:g} Hz is not a whole multiple of {unit:g} Hz")
    return round(value / unit)


def _place(samples: Complexes, first: int, values: Complexes) -> None:
    values = values[max(-first, 0) : max(len(samples) - first, 0)]
    samples[max(first, 0) :][: len(values)] = values
