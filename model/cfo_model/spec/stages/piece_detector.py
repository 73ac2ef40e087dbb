"""The plan of the detector for a preamble with no repeats, which searches for a piece of it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cfo_model.spec.blocks.dc_block import DcBlockPlan, plan_dc_block
from cfo_model.spec.blocks.symbol_search import SCORE, SymbolSearchPlan, plan_symbol_search
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Piece
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.timing.sync_symbol import least_search_clocks, search_clocks

if TYPE_CHECKING:
    from cfo_model.spec.design import Design

_OUT_OF_BAND = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class PieceDetectorPlan:
    """Each block of the search gives one peak. It counts if its score reaches `threshold`."""

    antennas: ClassVar[int] = 1
    coarse: ClassVar[None] = None

    piece: Piece
    spacing: int
    threshold: int
    dc_block: DcBlockPlan
    search: SymbolSearchPlan
    lanes: int

    @property
    def lag(self) -> int:
        """A peak shows this many samples after the piece's first."""
        return self.search.scan + self.search.latency

    @property
    def peak(self) -> int:
        """The same from the burst's start."""
        return self.piece.at + self.lag

    @property
    def interval(self) -> int:
        """The least number of clocks from one sample to the next."""
        return search_clocks(self.search, self.lanes)

    @property
    def latency(self) -> int:
        """Clocks from a sample to the word that says whether it settled a candidate."""
        return self.dc_block.latency + 4


def plan_piece_search(planner: Planner, source: Format, piece: Piece) -> SymbolSearchPlan:
    """Every block tries every offset, since a burst comes only once."""
    power = np.abs(np.fft.fftshift(np.fft.fft(piece.samples * np.hanning(len(piece.samples))))) ** 2
    edges = np.searchsorted(power.cumsum() / power.sum(), [_OUT_OF_BAND / 2, 1 - _OUT_OF_BAND / 2])
    low, high = (edges / len(power) - 0.5).tolist()
    return plan_symbol_search(
        planner, source, piece.samples[None], band=(low, high), max_cfo=piece.max_cfo, delays=1
    )


def full_score(search: SymbolSearchPlan) -> float:
    """The raw score of the clean piece among other samples of its power."""
    return search.noise_score * search.band[1] / 2 / SCORE.lsb


def plan_piece_detector(
    design: "Design", planner: Planner, piece: Piece, spacing: int
) -> PieceDetectorPlan:
    """It takes as few FFT lanes as the clock allows."""
    keys, clocks = design.detector, design.hardware.clocks_per_sample
    if design.hardware.samples_per_clock:
        raise InputError(
            "a detector that searches for estimator.piece needs several clocks per sample; leave "
            'out samples_per_clock, or set framing.mode to "marker"'
        )
    if keys.lag or keys.window or keys.power_floor or design.hardware.hold:
        raise InputError(
            "a detector that searches for estimator.piece takes none of detector.lag, "
            "detector.window, detector.power_floor and hardware.hold"
        )
    dc_block = plan_dc_block(planner, design.sample, keys.dc_shift)
    search = plan_piece_search(planner.scope("search"), dc_block.output.format, piece)
    if clocks < (least := least_search_clocks(search)):
        raise InputError(
            f"the throughput is too low: the detector tries {search.hypotheses} offsets; set "
            f"hardware.clocks_per_sample to {least} or more ({search_clocks(search, 1)} for one "
            "FFT lane), or lower estimator.search"
        )
    return PieceDetectorPlan(
        piece=piece,
        spacing=spacing,
        threshold=math.ceil(keys.threshold * full_score(search)),
        dc_block=dc_block,
        search=search,
        lanes=next(n for n in range(1, search.length) if search_clocks(search, n) <= clocks),
    )
