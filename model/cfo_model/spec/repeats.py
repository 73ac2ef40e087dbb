"""Training that repeats: its keys, its shape, and the check that it really does repeat."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cfo_model.spec.blocks.correlate import Geometry
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Burst, Frame, Repeats
from cfo_model.spec.keys import key
from cfo_model.spec.training import Symbol, training_samples, training_symbol

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

MAX_FRAME = 1 << 17
LEAST_LIKENESS = 0.98
"""How well a training must correlate with itself a period later."""


@dataclass(frozen=True)
class RepeatKeys:
    """The `[estimator]` keys of every kind that reads repeated training."""

    blocks: int = key(8, "K: the repeats in a frame.", low=2, high=64)
    period: int | None = key(
        None, "P: the samples in a block; by default symbols·fft_size/blocks.", low=2, high=32768
    )
    symbols: int = key(
        1, "The OFDM symbols that the repeats fill, if no period is given.", low=1, high=64
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Pattern:
    """A frame of `symbols` runs of `span` samples, in which samples `period` apart are alike."""

    period: int
    span: int
    symbols: int = 1
    turn: float = 0.0
    """How far the training itself turns in a period, with no offset."""
    is_data: bool = False
    """What repeats is the prefix of data symbols, which differ from burst to burst."""
    burst: Burst
    frame: Frame
    repeats: Repeats

    @property
    def blocks(self) -> int:
        """K, which is 2 for a prefix and the end of its symbol."""
        return -(-self.span // self.period)

    @property
    def columns(self) -> int:
        """The samples that each appear `blocks` times."""
        return self.symbols * (self.span - (self.blocks - 1) * self.period)

    def geometry(self, multiples: tuple[int, ...]) -> Geometry:
        """What the correlator needs for lags of so many periods."""
        lags = tuple(m * self.period for m in multiples)
        return Geometry(span=self.span, lags=lags, symbols=self.symbols)


def repeated_training(design: "Design") -> Pattern:
    """K blocks of P samples, after a prefix that continues them backwards.

    The detector's window spans the prefix too, which turns its plateau into a peak. Behind a
    detector the frame opens in the middle of the prefix, so that a start that is early or late
    costs nothing.
    """
    keys, prefix = design.estimator, design.signal.prefix
    filled = keys.symbols * design.signal.fft_size
    if keys.period is None and (filled % keys.blocks or filled < 2 * keys.blocks):
        raise InputError(
            f"{filled} samples do not make {keys.blocks} equal blocks of 2 or more; "
            "set estimator.period"
        )
    period = keys.period or filled // keys.blocks
    length = _within_limit(period * keys.blocks)
    block, turn = _block(design, period)
    repeat, place = np.divmod(np.arange(-prefix, length), period)
    samples = block[place] * np.exp(2j * np.pi * turn * repeat)
    early = prefix // 2 if design.framing.mode == "detector" else 0
    return Pattern(
        period=period,
        span=length,
        turn=turn,
        burst=Burst(samples=samples, origin=prefix, window=length + prefix),
        frame=Frame(length=length, offset=-early, starts=(early, early), extent=length - early),
        repeats=Repeats(lag=period, window=length - period + prefix, peak=length - 1),
    )


def cyclic_prefixes(design: "Design") -> Pattern:
    """Data symbols with their prefixes. The frame opens with the first prefix."""
    keys, size, prefix = design.estimator, design.signal.fft_size, design.signal.prefix
    if not 2 <= prefix <= size:
        raise InputError(f"reading the prefix needs signal.prefix from 2 to {size}, not {prefix}")
    if keys.blocks != 2 or keys.period not in (None, size):
        raise InputError(
            "a prefix repeats once, fft_size later: set estimator.blocks = 2, and no period"
        )
    span = size + prefix
    length = _within_limit(span * keys.symbols)
    symbols = [np.roll(training_symbol(design, draw=n), prefix) for n in range(keys.symbols)]
    samples = np.concatenate([np.resize(symbol, span) for symbol in symbols])
    extent = length - prefix
    return Pattern(
        period=size,
        span=span,
        symbols=keys.symbols,
        is_data=True,
        burst=Burst(samples=samples, origin=prefix),
        frame=Frame(length=length, offset=-prefix, starts=(prefix, prefix), extent=extent),
        repeats=Repeats(
            lag=size, window=prefix, peak=extent - 1, symbols=keys.symbols, stride=span
        ),
    )


def _within_limit(length: int) -> int:
    if length > MAX_FRAME:
        raise InputError(f"a frame would have {length} samples, and the limit is {MAX_FRAME}")
    return length


def _block(design: "Design", period: int) -> tuple[Symbol, float]:
    """One period of the training at unit power, and the turns from it to the next."""
    source, size = design.training.source, design.signal.fft_size
    if source in ("qpsk", "phase", "zadoff-chu"):
        return training_symbol(design, period), 0.0

    given = training_samples(design)
    if source == "wifi":  # Its short field, unless the period is that of its long symbols.
        given = given[-2 * size :] if period == size else given[: 5 * size // 2]
    if len(given) < period:
        raise InputError(f"the training has {len(given)} samples, fewer than a period of {period}")
    if len(given) == period:
        return given, 0.0

    given = given[: period * design.estimator.blocks]
    later, earlier = given[period:], given[:-period]
    product = np.vdot(earlier, later)
    energy = (np.vdot(later, later) + np.vdot(earlier, earlier)).real / 2
    if not abs(product) > LEAST_LIKENESS * energy:
        raise InputError(
            f"the training does not repeat every {period} samples, so its offset would be "
            "misread; set estimator.period to its period"
        )
    # Subcarriers off the comb through DC, odd ones for example, turn each block by a fixed angle.
    turn = float(np.angle(product)) / (2 * np.pi)
    on_grid = round(turn * 2 * size / period) * period / (2 * size)
    block = given[:period] / np.sqrt(np.mean(np.abs(given[:period]) ** 2))
    return block, on_grid if abs(turn - on_grid) < 1e-3 else round(turn, 9)
