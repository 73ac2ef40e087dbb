"""A recurring sync symbol as tables. This is all that the stages know of a standard."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec import standards
from cfo_model.spec.errors import InputError
from cfo_model.spec.stages.synchronizer import Layout

Symbols = NDArray[np.complex128]


@dataclass(frozen=True, eq=False, kw_only=True)
class Codes:
    """A secondary symbol, whose subcarriers carry one of many codes of ±1.

    A cell's ID is its group times the number of sequences, plus its sequence.
    """

    chips: NDArray[np.int64]
    """Shaped (sequence, group, position in the frame, subcarrier); 0 on an empty subcarrier."""
    lowest: int
    """The first subcarrier, counted from DC."""
    distances: tuple[int, ...]
    """For each layout, the samples from the sync symbol to this one. All have one sign."""
    coherent: bool
    """Whether the transmitter keeps its phase from one symbol to the other."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SyncSignal:
    """One of `symbols` recurs every `period` samples, after a cyclic prefix."""

    symbols: Symbols
    """Shaped (sequence, sample), in time and at unit power."""
    prefix: int
    period: int
    layouts: tuple[Layout, ...]
    back_off: int
    codes: Codes | None = None
    piece_start: int = 0

    @property
    def band(self) -> tuple[int, int]:
        """The lowest and highest subcarrier, leaving out 0.2% of the power on either side."""
        power = np.fft.fftshift((np.abs(np.fft.fft(self.symbols)) ** 2).sum(axis=0))
        edges = np.searchsorted(np.cumsum(power) / power.sum(), [0.002, 0.998])
        low, high = (int(edge) - len(power) // 2 for edge in edges)
        return low, high


def uniform_layout(period: int, size: int, prefix: int) -> Layout:
    """Symbols back to back from the sync symbol on, as many as a period holds."""
    return Layout(name="", symbols=tuple(range(0, period - size - prefix + 1, size + prefix)))


@cache
def lte() -> SyncSignal:
    """FDD and TDD with the normal prefix, at 1.92 MS/s."""
    starts = np.cumsum(np.tile([138] + [137] * 6, 10))
    layouts = tuple(
        Layout(name=name, symbols=tuple(np.sort((starts - starts[symbol]) % 9600).tolist()))
        for name, symbol in [("FDD", 6), ("TDD", 2)]
    )
    chips = [[standards.lte_sss(cell, subframe) for subframe in (0, 5)] for cell in range(504)]
    return SyncSignal(
        symbols=_in_time([standards.lte_pss(n) for n in range(3)], 128),
        prefix=9,
        period=9600,
        layouts=layouts,
        back_off=3,
        codes=Codes(chips=_by_sequence(chips), lowest=-31, distances=(-137, -412), coherent=True),
    )


@cache
def nr(subcarrier_spacing: float) -> SyncSignal:
    """One synchronisation block in 20 ms, at 256 samples per symbol.

    The block does not tell where the longer prefixes lie, so the symbols are spread evenly, and
    the windows open early enough to absorb the difference.
    """
    if subcarrier_spacing not in (15e3, 30e3):
        raise InputError(f"NR's subcarrier_spacing is 15000 or 30000, not {subcarrier_spacing:g}")
    period, count = round(5.12 * subcarrier_spacing), round(subcarrier_spacing * 280 / 15e3)
    chips = [[standards.nr_sss(cell)[:127]] for cell in range(1008)]
    return SyncSignal(
        symbols=_in_time([standards.nr_pss(n) for n in range(3)], 256),
        prefix=18,
        period=period,
        layouts=(Layout(name="", symbols=tuple(n * period // count for n in range(count))),),
        back_off=7,
        codes=Codes(chips=_by_sequence(chips), lowest=-64, distances=(548,), coherent=False),
    )


@cache
def dab() -> SyncSignal:
    """Mode I, at 2.048 MS/s. The piece from sample 256 has the lowest sidelobes: 7.4 dB down."""
    return SyncSignal(
        symbols=_in_time([standards.dab_reference()], 2048),
        prefix=504,
        period=196608,
        layouts=(uniform_layout(196608 - 2656, 2048, 504),),
        back_off=64,
        piece_start=256,
    )


def _in_time(tables: list[Symbols], size: int) -> Symbols:
    tones, count = np.array(tables), len(tables[0])
    symbols = np.fft.ifft(np.roll(np.pad(tones, [(0, 0), (0, size - count)]), -(count // 2), 1))
    return symbols / np.sqrt(np.mean(np.abs(symbols) ** 2, axis=1, keepdims=True))


def _by_sequence(chips: list[list[Symbols]]) -> NDArray[np.int64]:
    by_cell = np.array(chips).real.astype(np.int64)
    return by_cell.reshape(-1, 3, *by_cell.shape[1:]).swapaxes(0, 1)
