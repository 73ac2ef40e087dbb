"""The plan of the matcher, which confirms and measures a sync symbol in a snapshot of samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Node, Planner, Rom
from cfo_model.spec.sync_signal import Codes, SyncSignal

PATHS = 4
"""The channel is estimated from this many delays on either side of the strongest."""

PRODUCT = Format(29, 22)
"""A sum of complex products whose angle tells a frequency."""

PHASE_BITS = 10
CODE_GUARD = 2
"""A code's mean has this many bits more than a word."""

ENERGY_FLOOR = 1023
"""These bits are set in a sync symbol's raw energy, so that rounding alone never scores."""

_LOWEST_SIDELOBE = 0.38


@dataclass(frozen=True)
class Alternative:
    """What a peak of the search may really be: its sequence, and its distance from the peak."""

    sequence: int
    cfo_word: int
    delay: int


@dataclass(frozen=True)
class Result:
    """A sum of products, shifted right by `shift` and clipped to a word."""

    node: Node
    shift: int


@dataclass(frozen=True, eq=False, kw_only=True)
class SymbolMatchPlan:
    """The symbol is expected `before` samples into a snapshot of `span`, within ±`window`."""

    source: Format
    word: Format
    cfo_word: Format
    size: int
    window: int
    before: int
    span: int
    replicas: Rom
    """Each sequence in time, one after the other."""
    cosines: Rom
    alternatives: tuple[tuple[Alternative, ...], ...]
    """For each sequence that the search may report. The first is the peak itself."""
    tests: int
    """Only so many of them are tested."""
    max_word: int
    """One whose offset is larger is skipped, and does not count."""
    present: int
    """Codes are not sought where the sync symbol has a lower score."""
    faded: int
    """A sync symbol with a lower score has faded since the search saw it."""
    clear: int
    """A code with a higher score is clearly there."""
    codes: Codes | None
    results: dict[str, Result]
    score: Node

    @property
    def spacing(self) -> int:
        """One subcarrier, as a raw `cfo_word`."""
        return round(2**self.cfo_word.fraction / self.size)

    @property
    def delays(self) -> int:
        """How many delays of the sync symbol are correlated."""
        return 2 * (self.window + PATHS) + 1

    @property
    def carriers(self) -> int:
        """Subcarriers of the secondary symbol, empty ones included."""
        return self.codes.chips.shape[-1] if self.codes else 0

    @property
    def max_delay(self) -> int:
        """The greatest magnitude of an alternative's delay."""
        return max(abs(other.delay) for table in self.alternatives for other in table)

    @property
    def product_shift(self) -> int:
        """From a sum of products of words to a `PRODUCT`."""
        return 2 * self.word.fraction - PRODUCT.fraction


def log2_ceil(count: int) -> int:
    """Sums are averaged by a shift of this many bits."""
    return (count - 1).bit_length()


def noise_score(probability: float, symbol: Codes | int) -> int:
    """The raw score that noise exceeds so often, for one code or for so many subcarriers."""
    carriers, scale = symbol, 1.0
    if isinstance(symbol, Codes):
        carriers = int(np.count_nonzero(symbol.chips[0, 0, 0]))
        scale = carriers / (1 << log2_ceil(symbol.chips.shape[-1]))
    assert isinstance(carriers, int)
    return round(scale * (1 - probability ** (1 / (carriers - 1))) / SCORE.lsb)


def plan_symbol_match(
    planner: Planner,
    source: Format,
    signal: SyncSignal,
    cfo_word: Format,
    *,
    alternatives: tuple[tuple[Alternative, ...], ...],
    tests: int,
    window: int,
    max_cfo: float,
    present: float,
    faded: float,
    width: int = 16,
) -> SymbolMatchPlan:
    """Plan words of `width` bits. `max_cfo` is in cycles per sample, and the levels are shares."""
    size, codes, word = signal.symbols.shape[1], signal.codes, Format(width, width - 1)
    one, bits = word.fraction, log2_ceil(size)
    # With this energy, a correlation's power is at most the mean power of the samples.
    scaled = signal.symbols.ravel() * math.sqrt((1 << bits) / size) / 4
    replicas = planner.rom("replicas", scaled, Format(8, 7), doc="The sync symbols in time.")
    turn = np.cos(2 * np.pi * np.arange(1 << PHASE_BITS) / (1 << PHASE_BITS)) / 2
    cosines = planner.rom("cosines", turn, Format(10, 9), doc="One cycle, at half of full scale.")

    results = {
        "replica": (one - 1, "The sync symbol at the offset under test."),
        "profile": (one + bits - 2, "Its correlation at each delay."),
        "halves": (one + bits - 2, "The correlation of each half of a symbol."),
    }
    if codes:
        used = int(np.count_nonzero(codes.chips[0, 0, 0]))
        results |= {
            "channel": (one, "The channel at each subcarrier, from the profile."),
            "bins": (one + bits // 2, "The secondary symbol's subcarriers."),
            "weighted": (one - 1, "Those times the conjugate channel."),
            "code_replica": (one + round(math.log2(used) / 2), "The chosen code in time."),
            "code_profile": (one + bits - 2, "Its correlation at each delay."),
        }
    margin = max(abs(other.delay) for table in alternatives for other in table) + window + PATHS
    distances = (0, *(codes.distances if codes else ()))
    return SymbolMatchPlan(
        source=source,
        word=word,
        cfo_word=cfo_word,
        size=size,
        window=window,
        before=margin - min(distances),
        span=size + 2 * margin + max(distances) - min(distances),
        replicas=replicas,
        cosines=cosines,
        alternatives=alternatives,
        tests=min(tests, max(map(len, alternatives))),
        max_word=min(round(max_cfo * 2**cfo_word.fraction), cfo_word.max),
        present=round(present / SCORE.lsb) if codes else 0,
        clear=noise_score(1e-3 / codes.chips[..., 0].size / len(distances), codes) if codes else 0,
        faded=round(faded / SCORE.lsb),
        codes=codes,
        results={
            name: Result(planner.exact(name, word, complex=True, doc=doc), shift)
            for name, (shift, doc) in results.items()
        },
        score=planner.exact("score", SCORE, doc="The score of each period's measurement."),
    )


def find_alternatives(
    signal: SyncSignal, piece: slice, search: float, count: int, cfo_word: Format
) -> tuple[tuple[Alternative, ...], ...]:
    """For each sequence, the `count` highest points of its piece's cross-ambiguity function.

    Offsets lie on a grid of half subcarriers, up to twice `search`. These points are the main
    lobe's width and the ambiguity sidelobes, which the search cannot tell from the true peak.
    Copies in the cyclic prefix are too far away to count.
    """
    size = signal.symbols.shape[1]
    length = piece.stop - piece.start
    most = min(math.ceil(4 * search + size / length), size - 1, 512)
    halves = np.array(sorted(range(-most, most + 1), key=abs))
    lags = np.array(sorted(range(-(length // 4), length // 4 + 1), key=abs))
    n = np.arange(piece.start - length // 2, piece.stop + length // 2)
    sent = signal.symbols[:, n % size] * ((n >= -signal.prefix) & (n < size))
    shifted = np.fft.fft(sent[:, None] * np.exp(1j * np.pi * np.outer(halves, n) / size))

    tables = []
    for own, symbol in enumerate(signal.symbols):
        replica = symbol[piece]
        response = np.fft.ifft(shifted * np.fft.fft(replica, len(n)).conj())
        levels = _levels(response[..., length // 2 + lags] / np.sum(np.abs(replica) ** 2))
        points = [
            (-levels[sequence, half].max(), sequence != own, half, sequence)
            for sequence, half in np.ndindex(levels.shape[:2])
        ]
        table = [Alternative(own, 0, 0)]
        for level, _, half, sequence in sorted(points):
            if -level >= _LOWEST_SIDELOBE and (sequence, half) != (own, 0):
                word = round(halves[half] * 2**cfo_word.fraction / (2 * size))
                lag = int(lags[levels[sequence, half].argmax()])
                table.append(Alternative(sequence, word, -lag))
        tables.append(tuple(table[:count]))
    return tuple(tables)


def _levels(response: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Powers, rounded so that a machine's last bits cannot change their order."""
    return np.round(np.abs(response) ** 2, 6)
