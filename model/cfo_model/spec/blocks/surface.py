"""The plan of the ambiguity surface: replica products, FFT and power."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.despread import DespreadPlan, plan_despread
from cfo_model.spec.blocks.fft import FftPlan, plan_fft
from cfo_model.spec.blocks.multiply import ProductPlan, plan_power
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, kw_only=True)
class Widths:
    """The bits of a replica's part, of an FFT's word, of a twiddle's part and of a power."""

    replica: int = 4
    fft: int = 12
    twiddle: int = 10
    power: int = 18


@dataclass(frozen=True, eq=False, kw_only=True)
class SurfacePlan:
    """|A(τ, k)|², where A(τ, ·) is the FFT of row τ of `despread`.

    Nothing is scaled: `power` stands for that value, with y and x the values of their formats.
    `energy`, if asked for, is the sum of a row's unrounded powers, averaged over `energy_rows`.
    """

    despread: DespreadPlan
    fft: FftPlan
    square: ProductPlan
    power: Node
    energy: Node | None

    @property
    def bins(self) -> NDArray[np.int64]:
        """The signed bin at each place of a row."""
        half = self.fft.size // 2
        return (self.fft.order + half) % self.fft.size - half

    @property
    def energy_rows(self) -> int:
        """The first rows, as many as make a power of two."""
        return _power_of_two_within(self.despread.delays)

    @property
    def latency(self) -> int:
        """Clocks from a window's last sample to the last power."""
        first = self.despread.latency + self.fft.latency + self.square.latency + 1
        return first + self.despread.busy - 1


def plan_surface(
    planner: Planner,
    source: Format,
    replica: NDArray[np.complex128],
    delays: int,
    widths: Widths,
    *,
    step: int = 1,
    pad: int = 1,
    energy: bool = False,
) -> SurfacePlan:
    """Plan the surface of windows as long as `replica`. No node can overflow."""
    despread = plan_despread(
        planner,
        source,
        replica,
        delays,
        step=step,
        pad=pad,
        replica_width=widths.replica,
        width=widths.fft - 2,
    )
    fft = plan_fft(
        planner.scope("fft"),
        despread.product,
        despread.row,
        width=widths.fft,
        twiddle_width=widths.twiddle,
        output_width=widths.fft,
    )
    square = plan_power(fft.output)
    exact = square.format
    power = planner.word(
        "power",
        exact,
        exact.with_width(min(widths.power, exact.width)),
        reach=square.reach,
        rounding="floor",
        doc="The ambiguity surface, a row a delay.",
    )
    total = None
    if energy:
        rows = _power_of_two_within(delays)
        mean = Format(
            exact.sum(rows * fft.size).width, exact.fraction + rows.bit_length() - 1, False
        )
        total = planner.exact("energy", mean, doc="The mean of a row's total power.")
    return SurfacePlan(despread=despread, fft=fft, square=square, power=power, energy=total)


def _power_of_two_within(count: int) -> int:
    return 1 << (count.bit_length() - 1)
