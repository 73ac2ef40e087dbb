"""Streams on which every block of a symbol search's first scan is within an LSB of winning.

Only the winner is confirmed by the signal that follows. So a fault that moves any of the scores
across a step of its rounding delays the lock, and that shows at the ports.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cfo_model.blocks.symbol_search import SymbolSearch, block_peaks
from cfo_model.core import run
from cfo_model.iq import IQ, Complexes, Ints, Reals
from cfo_model.signals.channels import gaussian
from cfo_model.signals.continuous import make_signal
from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.kinds.sync_symbol import SyncSymbolPlan
from cfo_model.stages.down_converter import DownConverter
from cfo_model.trace import Trace

_LEVELS = -80, -10
"""In dBFS. A faint stream ties less closely, but tests the scaling of its blocks."""
_PERIODS = 8
_TRIES = 16
_STEPS = 0.2, 0.1, 0.05, 0.02, 0.01, 0.004, 0.002, 0.002, 0.001
"""The noise that each round of tries adds to a block, relative to the signal."""


class FirstScan:
    """The search's first scan of a stream, for a design whose synchroniser has one."""

    def __init__(self, design: Design) -> None:
        self.design, self.plan = design, ContinuousPlan.of(design)
        baseband = self.plan.synchronizer
        assert isinstance(baseband, SyncSymbolPlan)
        self.baseband, self.search = baseband, baseband.search
        sequence = None if baseband.cell is None else baseband.cell % self.search.sequences
        self.sequences, self.offsets = SymbolSearch(self.search, Trace(), sequence).hypotheses()
        self.block = self.search.length * self.plan.factor
        self.reach = self.plan.down_converter.look_ahead * self.plan.factor
        """How far the down-converter looks ahead. Both are in input samples."""

    def scores(self, streams: list[Complexes], block: int) -> Reals:
        """That block's score in each stream, in LSBs, before it is rounded down."""
        end, first = (block + 2) * self.block + self.reach, block * self.search.length
        windows = []
        for values in streams:
            converter = DownConverter(self.plan.down_converter, Trace())
            baseband, _ = converter.push(IQ.quantize(values[:end, 0], self.design.sample))
            windows.append(baseband[None, first : first + self.search.size])
        hypotheses = self.sequences, self.offsets
        part, whole, *_ = block_peaks(IQ.concatenate(windows), *hypotheses, self.search, Trace())
        return part / whole / SCORE.lsb


def search_ties(design: Design, rng: np.random.Generator) -> Iterator[Complexes]:
    """Streams without end, each up to its first result. Another kind of design has none."""
    if not isinstance(ContinuousPlan.of(design).synchronizer, SyncSymbolPlan):
        return
    scan = FirstScan(design)
    while True:
        values = tied(scan, rng, rng.uniform(*_LEVELS))[0]
        results = run(design, values, correct=False).bursts
        yield values[: results[0].decided + 2 * scan.reach + scan.block] if results else values


def tied(scan: FirstScan, rng: np.random.Generator, level: float) -> tuple[Complexes, Ints, int]:
    """A stream, the blocks that compete in it, and the one that wins."""
    plan, stride = scan.plan, -(-scan.plan.fft_size // scan.block)
    blocks = np.arange(0, max(min(scan.search.blocks, plan.period // scan.block - 1), 1), stride)
    winner = int(rng.choice(blocks[len(blocks) > 1 :]))
    delay = int(rng.integers(scan.block // 8, scan.block // 2))
    lead = scan.baseband.piece_start * plan.factor
    values = _signal(scan, rng, winner * scan.block + delay - lead, level)
    start, end = winner * scan.block + delay, (blocks[-1] + 2) * scan.block + scan.reach
    copies, places = np.divmod(np.arange(end) - start, stride * scan.block)
    values[:end] = values[start + places] * np.exp(2j * np.pi * rng.random() * copies)[:, None]
    rest = values[end : min(end + scan.block, plan.period)]  # The next block must not compete.
    rest += 3 * _rms(values) * gaussian(rng, rest.shape)

    # Noise lowers a score more easily than it raises one.
    step = round(
        0.99 * float(np.median([scan.scores([values], block) for block in blocks.tolist()]))
    )
    for block in blocks.tolist():  # Of equal scores, the earliest wins.
        side = 1 if block == winner else -1
        values = _tuned(scan, rng, values, block, partial(_miss, step + (block > winner), side))
    return values, blocks, winner


def _signal(scan: FirstScan, rng: np.random.Generator, start: int, level: float) -> Complexes:
    """One that the first scan can find, with a sync symbol at `start`."""
    design, period, tried = scan.design, scan.plan.period, rng.integers(len(scan.offsets))
    cfo = (scan.offsets[tried] + rng.uniform(-0.4, 0.4)) * scan.baseband.fft_size / scan.search.size
    is_free = scan.baseband.cells and scan.baseband.cell is None
    sent = make_signal(
        design,
        rng,
        (_PERIODS + 2) * period / design.signal.sample_rate,
        cfo=float(np.clip(cfo, -scan.baseband.cfo_range, scan.baseband.cfo_range)),
        cell_id=int(scan.sequences[tried]) if is_free else None,
        level=level,
        snr_db=rng.uniform(10, 30),
    )
    return sent.samples[(int(sent.starts[0]) - start) % period :][: _PERIODS * period].copy()


def _miss(step: int, side: int, scores: Reals) -> Reals:
    """How far each score is from `step`. One on the wrong side is an LSB further."""
    return np.abs(scores - step) + ((scores >= step) != (side > 0))


def _tuned(
    scan: FirstScan,
    rng: np.random.Generator,
    values: Complexes,
    block: int,
    miss: Callable[[Reals], Reals],
) -> Complexes:
    """Add noise to samples that no earlier block sees, and keep the try that misses least."""
    span = slice((block + 1) * scan.block + scan.reach, (block + 2) * scan.block)
    rms = _rms(values)
    for size in _STEPS:
        tries = [values.copy() for _ in range(_TRIES)]
        for each in tries[1:]:
            each[span] += size * rms * gaussian(rng, each[span].shape)
        values = tries[int(miss(scan.scores(tries, block)).argmin())]
    return values


def _rms(values: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
