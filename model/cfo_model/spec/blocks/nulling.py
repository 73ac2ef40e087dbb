"""The plan of the buffer that nulls the strong pilots, and reorders both transforms."""

from dataclasses import dataclass

from cfo_model.spec.blocks.pilot_search import Combs
from cfo_model.spec.formats import Format


@dataclass(frozen=True)
class NullingPlan:
    """Holds one transform's words of `format`. It drops no bit, so it has no node.

    The samples of the inverse transform leave `interval` clocks apart, and the second copy of the
    nulled bins, which goes to the FFT, `word_interval` clocks apart.
    """

    combs: Combs
    format: Format
    interval: int
    word_interval: int = 1

    @property
    def latency(self) -> int:
        """Clocks from the shift to the first bin, and from the last sample in to the first out."""
        return 4
