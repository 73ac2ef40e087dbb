"""The plan of the spectrum datapath: the best window of delays on the ambiguity surface."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.argmax import ArgmaxPlan, plan_argmax
from cfo_model.spec.blocks.surface import SurfacePlan, Widths, plan_surface
from cfo_model.spec.blocks.window_sum import WindowSumPlan, plan_window_sum
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner


@dataclass(frozen=True, eq=False, kw_only=True)
class AmbiguityPlan:
    """Maximises M(k, v) = Σ |A(τ, k)|² over τ = v..v+L-1, for bins k within `limits`.

    Only the bins of the surface's grid count. Of equal windows the earliest wins, and then the bin
    that leaves the FFT first, so a window of zeros gives window 0 and the first of `places`.
    Each antenna has a surface of its own, and their powers are added.
    """

    surfaces: tuple[SurfacePlan, ...]
    power: Node
    """The sum of the surfaces."""
    limits: tuple[int, int]
    """The least and the greatest bin that is searched."""
    sums: WindowSumPlan
    argmax: ArgmaxPlan
    bin: Node
    first: Node | None
    slack: int
    """`first` has at least 2^-slack of the power of the window's strongest delay."""

    @property
    def surface(self) -> SurfacePlan:
        """The first antenna's. The others differ only in the paths of their nodes."""
        return self.surfaces[0]

    @property
    def places(self) -> NDArray[np.int64]:
        """Where the searched bins are in a row of the surface."""
        return self.surface.places(self.limits)

    @property
    def metric(self) -> Format:
        """The format of M and its second peak. One clean path gives Σ|y|²·`replica_energy`."""
        return self.sums.sum.format

    @property
    def word(self) -> Format:
        """The format in which a raw bin is the offset in cycles per sample."""
        return Format.angle(self.bin.format.width)

    @property
    def replica_energy(self) -> float:
        """Σ|x|² of the replica as it is stored."""
        return self.surface.despread.energy

    @property
    def latency(self) -> int:
        """Clocks from a window's last sample to the result. The next window may then enter."""
        return (
            self.surface.latency
            + self.combining
            + self.sums.latency
            + self.argmax.latency
            + self.scan
        )

    @property
    def combining(self) -> int:
        """Clocks from the surfaces to their sum."""
        return max((len(self.surfaces) - 1).bit_length(), 1)

    @property
    def scan(self) -> int:
        """The clocks that finding `first` adds."""
        return self.sums.window + self.sums.read_clocks + 2 if self.sums.keep else 0


def plan_ambiguity(
    planner: Planner,
    source: Format | Node,
    replica: NDArray[np.complex128],
    *,
    delays: int,
    window: int,
    widths: Widths | None = None,
    length: int | None = None,
    step: int = 1,
    pad: int = 1,
    grid: int | None = None,
    word_interval: int = 1,
    search: float | None = None,
    second_peak: bool = False,
    first: bool = False,
    slack: int = 1,
    energy: bool = False,
    may_bank: bool = False,
    antennas: int = 1,
) -> AmbiguityPlan:
    """Plan the search of `plan_surface`'s surface, within ±`search` cycles per window if given.

    `second_peak` adds the best M at any other bin. `first`
    adds the earliest delay of the best window that is within `slack` times 3 dB of its strongest.
    `energy` adds the first surface's. `may_bank` is the window sum's.
    """
    if not 1 <= window <= delays:
        raise InputError(f"a window of {window} taps does not fit in {delays} delays")
    one_surface = partial(
        plan_surface,
        source=source,
        replica=replica,
        delays=delays,
        widths=widths or Widths(),
        length=length,
        step=step,
        pad=pad,
        grid=grid,
        word_interval=word_interval,
        energy=energy,
    )
    surfaces = planner.per_antenna(antennas, one_surface)
    surface, power = surfaces[0], surfaces[0].power
    if antennas > 1:
        bounds = 0, antennas * power.span[1]
        total = Format.holding(*bounds, power.format.fraction)
        power = planner.exact("combined", total, bounds=bounds, doc="The antennas' total power.")
    half, (low, high) = surface.fft.size // 2, surface.limits(search)
    sums = plan_window_sum(
        planner,
        "metric",
        power,
        rows=delays,
        columns=len(surface.places((low, high))),
        window=window,
        keep=first and window > 1,
        may_bank=may_bank,
        doc="The power in each window of delays, at each searched bin.",
    )
    argmax = plan_argmax(
        planner,
        sums.sum.format,
        sums.columns,
        rows=sums.windows,
        second_peak=second_peak,
        bounds=sums.sum.span,
    )
    best_bin = planner.exact(
        "bin", Format.holding(-half, half - 1), bounds=(low, high), doc="The best window's bin."
    )
    earliest = None
    if first:
        doc = f"The best window's earliest delay within {3 * slack} dB of its strongest."
        earliest = planner.exact("first", Format.holding(0, delays - 1), doc=doc)
    return AmbiguityPlan(
        surfaces=surfaces,
        power=power,
        limits=(low, high),
        sums=sums,
        argmax=argmax,
        bin=best_bin,
        first=earliest,
        slack=slack,
    )
