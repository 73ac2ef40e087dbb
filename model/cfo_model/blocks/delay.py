"""The delay line."""

import numpy as np

from cfo_model.iq import Ints


class DelayLine:
    """Gives each word back `depth` words later, and zeros until then.

    Words run along the first axis. Further axes are lanes.
    """

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._held: Ints | None = None

    def push(self, words: Ints) -> Ints:
        if self._held is None:
            self._held = np.zeros((self._depth, *words.shape[1:]), np.int64)
        line = np.concatenate([self._held, words])
        self._held = line[len(words) :]
        return line[: len(words)]
