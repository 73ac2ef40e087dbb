"""When words are offered and taken. Results must depend on none of this."""

import numpy as np


def waits(rng: np.random.Generator, count: int, share: float, longest: int = 16) -> list[int]:
    """Clocks to wait before each of `count` words: none, or for a `share` of them up to `longest`.

    Lengths are even on a logarithmic scale, so single clocks and long pauses both occur.
    """
    lengths = ((longest + 1) ** rng.random(count)).astype(int)
    return (lengths * (rng.random(count) < share)).tolist()
