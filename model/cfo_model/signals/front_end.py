"""Applying a `FrontEnd`: what a receiver does to a signal between its antenna and its ADC.

The sample clock's error is applied to the noiseless signal, before its offset, so that the truth
stays exact: an offset is the one that the receiver sees, and a burst starts on a sample. `impair`
applies the rest, in a receiver's order: adjacent channels, the amplifier's clipping, the mixer's
phase noise and IQ imbalance, spurs and DC at baseband, and last the user's function.

Each impairment has random numbers of its own, so the signal, the noise and the other impairments
are the same with it and without it.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.iq import Complexes, Reals
from cfo_model.signals import phase_noise
from cfo_model.signals.channels import phasors
from cfo_model.signals.link import amplitudes
from cfo_model.signals.transmitter import modulate, qpsk
from cfo_model.signals.user_function import UserFunction
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_model.spec.units import hertz


@dataclass(frozen=True)
class Numerology:
    """The wanted signal at the input rate. It fills the fraction `filled` of that rate."""

    sample_rate: float
    fft_size: int
    prefix: int
    filled: float = 13 / 16

    @classmethod
    def of(cls, design: Design) -> "Numerology":
        """That of a burst design."""
        return cls(design.signal.sample_rate, design.signal.fft_size, design.signal.prefix)


@dataclass(frozen=True)
class Receiver:
    """A front end with its random numbers."""

    front_end: FrontEnd
    wanted: Numerology
    seed: int

    @classmethod
    def of(
        cls, front_end: FrontEnd | None, wanted: Numerology, antennas: int, rng: np.random.Generator
    ) -> "Receiver":
        """This takes none of the numbers that `rng` would give."""
        front_end = checked(front_end, wanted.sample_rate, antennas)
        return cls(front_end, wanted, int(rng.spawn(1)[0].integers(1 << 62)) if front_end else 0)

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose])

    @property
    def stretch(self) -> float:
        """Received samples for each one that is sent."""
        return 1 + (self.front_end.clock_ppm or 0) * 1e-6

    def reclock(self, sent: Complexes, origin: int, length: int) -> Complexes:
        """`length` samples of each row by the receiver's clock. Sample `origin` keeps its place."""
        from cfo_model.signals.clock_kernel import MARGIN, interpolate

        step = 1 / self.stretch
        margin = MARGIN + 2 + math.ceil(abs(step - 1) * (length + origin))
        padded = np.pad(sent, [(0, 0), (margin, margin + max(length - sent.shape[1], 0))])
        first = margin + origin * (1 - step)
        return np.reshape([interpolate(row, first, step, length) for row in padded], (-1, length))

    def impair(
        self, samples: Complexes, signal_rms: ArrayLike, noise_rms: ArrayLike, users: int = 1
    ) -> Complexes:
        """Independent rows, shaped (rows, n, antennas), each with the rms of one user's signal."""
        front_end, rate = self.front_end, self.wanted.sample_rate
        if not (samples.size and replace(front_end, clock_ppm=None)):
            return samples
        rows, length, _ = samples.shape
        carrier, noise = np.reshape(signal_rms, (-1, 1, 1)), np.reshape(noise_rms, (-1, 1, 1))
        samples = samples.copy()

        for n, (offset, dbc, *width) in enumerate(front_end.adjacent or ()):
            filled = width[0] / rate if width else self.wanted.filled
            other = _ofdm(self.rng(1, n), rows, length, replace(self.wanted, filled=filled))
            turns = _tone(self.rng(2, n), samples.shape, offset / rate)
            samples += other[..., None] * turns * (carrier * 10 ** (dbc / 20))
        if front_end.clip_db is not None:
            power = carrier**2 * (users + _power(front_end.adjacent)) + noise**2
            limit = np.sqrt(power) * 10 ** (front_end.clip_db / 20)
            samples *= limit / np.maximum(np.abs(samples), limit)
        if front_end.phase_noise:
            phase = phase_noise.masked(self.rng(3), (rows, length), front_end.phase_noise, rate)
            samples *= np.exp(1j * phase)[..., None]
        if front_end.linewidth_hz:
            phase = phase_noise.wiener(self.rng(4), (rows, length), front_end.linewidth_hz / rate)
            samples *= np.exp(1j * phase)[..., None]
        if front_end.iq_gain_db or front_end.iq_phase_deg:
            samples = _imbalance(samples, front_end.iq_gain_db or 0, front_end.iq_phase_deg or 0)
        for n, (offset, dbc) in enumerate(front_end.spurs or ()):
            turns = _tone(self.rng(5, n), samples.shape, offset / rate)
            samples += turns * (carrier * 10 ** (dbc / 20))
        if front_end.dc_dbc is not None:
            angle = 45 if front_end.dc_phase_deg is None else front_end.dc_phase_deg
            samples += carrier * cmath.rect(10 ** (front_end.dc_dbc / 20), math.radians(angle))
        if callable(front_end.function):
            rng = self.rng(6)
            samples = np.array([front_end.function(row, rate, rng) for row in samples])
        return samples


def checked(front_end: FrontEnd | None, rate: float, antennas: int) -> FrontEnd:
    """The same with its function loaded. Refuses what this sample rate cannot hold."""
    if front_end is None:
        return FrontEnd()
    if not isinstance(front_end, FrontEnd):
        raise InputError(f"front_end must be a FrontEnd, not a {type(front_end).__name__}")
    for width in (width for row in front_end.adjacent or () for width in row[2:]):
        if width > rate:
            raise InputError(
                f"an adjacent channel {hertz(width)} wide does not fit in {hertz(rate)} of samples"
            )
    if front_end.phase_noise and (first := front_end.phase_noise[0][0]) > rate / 2:
        raise InputError(
            f"the phase noise mask begins at {hertz(first)}, beyond half the sample rate, "
            f"{hertz(rate / 2)}"
        )
    if front_end.function is None:
        return front_end
    return replace(front_end, function=UserFunction.load(front_end.function, rate, antennas))


def shares(front_end: FrontEnd | None, snr_db: ArrayLike, level: ArrayLike) -> tuple[Reals, Reals]:
    """The rms of the signal and of the noise, where `level` includes interferers and DC.

    So an interferer pushes the signal down, as it does through an AGC.
    """
    signal, noise = amplitudes(snr_db, level)
    if not front_end:
        return signal, noise
    dc = 0 if front_end.dc_dbc is None else 10 ** (front_end.dc_dbc / 10)
    added = _power(front_end.adjacent) + _power(front_end.spurs) + dc
    gain = 1 / np.sqrt(1 + added * signal**2 / (signal**2 + noise**2))
    return signal * gain, noise * gain


def _power(rows: tuple[tuple[float, ...], ...] | None) -> float:
    return sum(10 ** (row[1] / 10) for row in rows or ())


def _tone(rng: np.random.Generator, shape: tuple[int, ...], frequency: float) -> Complexes:
    """Of unit power, with a phase of its own in each row and antenna."""
    rows, length, antennas = shape
    phases = np.exp(2j * np.pi * rng.random((rows, 1, antennas)))
    return phases * phasors(np.array(frequency % 1), length)[:, None]


def _imbalance(samples: Complexes, gain_db: float, phase_deg: float) -> Complexes:
    """Each branch has half of each error, and a circular signal keeps its power."""
    gain, turn = 10 ** (gain_db / 40), cmath.rect(1, math.radians(phase_deg) / 2)
    scale = math.sqrt(2 / (gain**2 + gain**-2))
    return scale * gain * (samples * turn).real + 1j * scale / gain * (samples / turn).imag


def _ofdm(rng: np.random.Generator, rows: int, length: int, shape: Numerology) -> Complexes:
    """Random symbols at unit power and any timing, filtered to their band."""
    from scipy.fft import fft, ifft, next_fast_len

    size, symbol = shape.fft_size, shape.fft_size + shape.prefix
    total = next_fast_len(length + symbol)
    used = np.abs(np.fft.fftfreq(size)) <= shape.filled / 2
    sent = modulate(qpsk(rng, (rows, -(-total // symbol), size)) * used, shape.prefix)
    sent = ifft(fft(sent[:, :total]) * (np.abs(np.fft.fftfreq(total)) <= shape.filled / 2))
    sent /= np.sqrt(np.mean(np.abs(sent) ** 2, axis=1, keepdims=True))
    windows = np.lib.stride_tricks.sliding_window_view(sent, length, axis=1)
    return windows[np.arange(rows), rng.integers(symbol, size=rows)]
