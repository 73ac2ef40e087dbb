"""The moving sum with a sign for each word."""

import numpy as np

from cfo_model.iq import Ints


class SignedSum:
    """The exact sum of the last words that lie `stride` apart, each times its row of `signs`.

    The oldest word has the first row. Words run along the first axis, and lanes along the second.
    """

    def __init__(self, signs: Ints, stride: int) -> None:
        self._signs, self._stride = signs, stride
        self._held = np.zeros(((len(signs) - 1) * stride, signs.shape[1]), np.int64)

    def push(self, words: Ints) -> Ints:
        line, total = np.concatenate([self._held, words]), np.zeros_like(words)
        self._held = line[len(words) :]
        for place, signs in enumerate(self._signs):
            total += signs * line[place * self._stride :][: len(words)]
        return total
