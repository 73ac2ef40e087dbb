"""The plan of the ambiguity surface: replica products, FFT and power."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfo_model.spec.blocks.despread import DespreadPlan, plan_despread
from cfo_model.spec.blocks.fft import MAX_SIZE, FftPlan, plan_fft
from cfo_model.spec.blocks.multiply import MULTIPLIER_WIDTH, ProductPlan, plan_power
from cfo_model.spec.blocks.window_sum import MIN_PERIOD
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner

MAX_POINTS = 1 << 22
"""The most points that a surface may have, which is also the fewest clocks that it takes."""


@dataclass(frozen=True, kw_only=True)
class Widths:
    """The bits of a replica's part, of an FFT's word, of a twiddle's part and of a power."""

    replica: int = 4
    fft: int = 11
    twiddle: int = 10
    power: int = 14


@dataclass(frozen=True, eq=False, kw_only=True)
class SurfacePlan:
    """|A(τ, k)|², where A(τ, ·) is the FFT of row τ of `despread`.

    Nothing is scaled: `power` stands for that value, with y and x the values of their formats.
    `energy`, if asked for, is the sum of a row's unrounded powers, averaged over `energy_rows`,
    and scaled so that `energy_gain` times it is what an FFT with no zeros would give.
    """

    despread: DespreadPlan
    fft: FftPlan
    square: ProductPlan
    power: Node
    energy: Node | None
    grid: int
    """The frequencies are k / grid cycles per sample. Each is read at the nearest bin."""

    @cached_property
    def bins(self) -> NDArray[np.int64]:
        """The signed bin at each place of a row."""
        half = self.fft.size // 2
        return (self.fft.order + half) % self.fft.size - half

    def limits(self, search: float | None) -> tuple[int, int]:
        """The least and greatest bin within ±`search` cycles per window.

        Unless `search` is 0, they include one step of the grid either way.
        """
        half, steps = self.fft.size // 2, self.grid
        if search is not None:
            steps = max(int(search * self.grid / self.despread.length + 1e-9), search > 0)
        low, high = (int(self._nearest_bin(step)) for step in (-steps, steps))
        return max(low, -half), min(high, half - 1)

    def places(self, limits: tuple[int, int]) -> NDArray[np.int64]:
        """Where in a row the bins of the grid are, within `limits`."""
        on_grid = self._nearest_bin(np.arange(-(self.grid // 2), (self.grid + 1) // 2))
        return np.flatnonzero(
            np.isin(self.bins, on_grid) & (limits[0] <= self.bins) & (self.bins <= limits[1])
        )

    def _nearest_bin(self, steps: ArrayLike) -> NDArray[np.int64]:
        return (2 * np.asarray(steps) * self.fft.size + self.grid) // (2 * self.grid)

    @property
    def energy_gain(self) -> float:
        """From 1/2 to 1; it is 1 where the window's length is a power of two."""
        despread = self.despread
        return (
            _power_of_two_within(despread.row // despread.folded) * despread.folded / despread.row
        )

    @property
    def energy_rows(self) -> int:
        """The first rows, as many as make a power of two."""
        return _power_of_two_within(self.despread.delays)

    @property
    def error_bound(self) -> float:
        """The greatest error of √`power`, given the replica as stored, if no node overflows."""
        return _bin_error(self.despread, self.fft) + self.power.format.lsb**0.5

    @property
    def latency(self) -> int:
        """Clocks from a window's last sample to the last power."""
        first = self.despread.latency + self.fft.latency + self.square.latency + 1
        return first + self.despread.duration


def plan_surface(
    planner: Planner,
    source: Format | Node,
    replica: NDArray[np.complex128],
    delays: int,
    widths: Widths,
    *,
    length: int | None = None,
    step: int = 1,
    pad: int = 1,
    grid: int | None = None,
    word_interval: int = 1,
    energy: bool = False,
) -> SurfacePlan:
    """Plan the surface of windows of `length` samples, a point every `word_interval` clocks.

    By default a window is as long as `replica`, and the grid has every `step`-th subcarrier, or
    `pad` or more bins per subcarrier. No node can overflow.
    """
    length = length or len(replica)
    grid = grid or (length // step if pad == 1 else _power_of_two_from(length * pad))
    row = fft_points(length // step, grid)
    _check_sizes(length, len(replica), delays, step, row)
    despread = plan_despread(
        planner,
        source,
        replica,
        delays,
        length=length,
        step=step,
        row=row,
        word_interval=word_interval,
        replica_width=widths.replica,
        width=widths.fft - 2,
    )
    fft = plan_fft(
        planner.scope("fft"),
        despread.product,
        despread.row,
        width=widths.fft,
        twiddle_width=widths.twiddle,
        output_width=max(min(widths.fft + 3, MULTIPLIER_WIDTH), widths.fft),
        word_interval=word_interval,
    )
    square = plan_power(fft.output, clocks=word_interval)
    bounds = 0, min(square.bounds[1], _greatest_power(despread, fft))
    exact = Format.holding(*bounds, square.format.fraction)
    power = planner.word(
        "power",
        exact,
        exact.with_width(min(widths.power, exact.width)),
        bounds=bounds,
        rounding="floor",
        doc="The ambiguity surface, one row per delay.",
    )
    total = None
    if energy:
        rows = _power_of_two_within(delays)
        fraction = exact.fraction + (rows * (row // despread.folded)).bit_length() - 1
        mean = Format(exact.sum(rows * fft.size).width, fraction, signed=False)
        total = planner.exact("energy", mean, doc="The mean of a row's total power.")
    return SurfacePlan(
        despread=despread, fft=fft, square=square, power=power, energy=total, grid=grid
    )


def fft_points(words: int, grid: int) -> int:
    """The size of the zero-padded FFT that gives the spectrum of `words` words on a grid.

    A grid that is no power of two falls between the bins. With two bins or more per 1 / `words`,
    the nearest one loses at most 0.9 dB.
    """
    return _power_of_two_from(max(words, grid) * (1 if grid.bit_count() == 1 else 2))


def _bin_error(despread: DespreadPlan, fft: FftPlan) -> float:
    rounded = despread.folded * (despread.product.shift > 0)
    return rounded * 2**0.5 * despread.product.format.lsb + fft.error_bound


def _greatest_power(despread: DespreadPlan, fft: FftPlan) -> int:
    """In raw steps. |A| is at most max|y|·Σ|x|, which is well below what the FFT's words hold."""
    products = [stage.rotation.product for stage in fft.stages if stage.rotation]
    nodes = [despread.product, *products, *(stage.sum for stage in fft.stages)]
    if any(node.can_overflow for node in nodes):
        return 2 * fft.output.peak**2
    rom = despread.replica
    total = float(np.sqrt(rom.re**2.0 + rom.im**2.0).sum()) * despread.product.source.lsb
    greatest = 2**0.5 * despread.level * total + _bin_error(despread, fft)
    return (int(greatest / fft.output.format.lsb) + 1) ** 2


def _check_sizes(length: int, replica: int, delays: int, step: int, row: int) -> None:
    if row > MAX_SIZE:
        raise InputError(
            f"the search of {length} samples needs an FFT of {row} points, and the limit is "
            f"{MAX_SIZE}; any size up to {MAX_SIZE // 2} fits"
        )
    if step & (step - 1) or length % step or row < MIN_PERIOD:
        raise InputError(
            f"the search step must be a power of two up to {length // MIN_PERIOD}, not {step}"
        )
    most = min(replica, MAX_POINTS // row)
    if not 1 <= delays <= most:
        raise InputError(
            f"for a search of {length} samples, delays must be 1 to {most}, not {delays}"
        )


def _power_of_two_from(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _power_of_two_within(count: int) -> int:
    return 1 << (count.bit_length() - 1)
