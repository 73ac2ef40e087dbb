"""The keys of `sync-symbol`."""

from dataclasses import dataclass
from typing import Literal

from cfo_model.spec.keys import key
from cfo_model.spec.stages.synchronizer import ContinuousKeys


@dataclass(frozen=True)
class Keys(ContinuousKeys):
    """`[estimator]` of `sync-symbol`. Sizes are in baseband samples."""

    symbol: Literal["training", "lte", "nr", "dab"] = key(
        "training", "The symbol of [training], or a standard's."
    )
    period: int | None = key(
        None,
        "Samples from one sync symbol to the next; by default the standard's.",
        low=1,
        high=1 << 22,
    )
    cell: int | None = key(None, "Lock only to this cell ID.", low=0)
    piece: int | None = key(
        None,
        "Samples of the symbol that are searched for; by default up to 256, or an eighth.",
        low=16,
        high=4096,
        power_of_two=True,
    )
    piece_start: int | None = key(None, "The piece's first sample in the symbol.", low=0)
    hypotheses: int | None = key(
        None, "Pairs of sequence and offset searched in each period; by default all.", low=1
    )
    alternatives: int = key(
        16,
        "The most sidelobes and neighbours of a peak that are tested, with the peak.",
        low=1,
        high=64,
    )
    detect: float = key(
        8.0, "The search's threshold, as a multiple of the noise.", low=0, high=1000
    )
    retry: float | None = key(
        None,
        "A peak of this many times the noise is tested again if it has since faded below that.",
        low=1,
        high=1000,
    )
    lock: float | None = key(
        None,
        "The quality that is enough to lock; by default, noise reaches it once in 10¹⁰ periods.",
        low=0.001,
        high=0.99,
    )
    checks: int = key(0, "The fewest further periods that a cell must win to lock.", low=0, high=4)
    patience: int = key(7, "Weak periods in a row that lose the lock.", low=1, high=255)
    averaging: int = key(
        16, "Periods over which the offset is averaged.", low=1, high=64, power_of_two=True
    )
    prefixes: bool = key(False, "Take the fine offset from the cyclic prefixes of all symbols.")
    max_clock_ppm: float = key(150.0, "The largest sample-clock error followed.", low=1, high=2000)
    delay: int | None = key(
        None,
        "Samples from the end of the sync symbols to their update; by default about half a period.",
        low=1,
    )
    word_width: int = key(16, "Bits of the matcher's words.", low=12, high=16, sweep=True)
