"""The moving sum."""

import numpy as np

from cfo_model.blocks.delay import DelayLine
from cfo_model.iq import Ints


class MovingSum:
    """The sum of the last `count` words that lie `stride` apart, the present one included.

    It adds the newest word and takes off the oldest. Both are exact, so the sum returns to zero
    in silence. Words run along the first axis. Further axes are lanes.
    """

    def __init__(self, count: int, stride: int = 1) -> None:
        self._oldest = DelayLine(count * stride)
        self._stride = stride
        self._sums: Ints | None = None

    def push(self, words: Ints) -> Ints:
        stride, lanes = self._stride, words.shape[1:]
        if self._sums is None:
            self._sums = np.zeros((stride, *lanes), np.int64)
        padding = np.zeros((-len(words) % stride, *lanes), np.int64)
        steps = np.concatenate([self._sums, words - self._oldest.push(words), padding])
        sums = steps.reshape(-1, stride, *lanes).cumsum(axis=0).reshape(steps.shape)
        self._sums = sums[len(words) : len(words) + stride]
        return sums[stride : stride + len(words)]
