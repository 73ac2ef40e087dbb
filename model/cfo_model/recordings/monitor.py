"""Faults of a capture that show in its samples: a dead, duplicated or held input."""

import numpy as np

from cfo_model.iq import IQ
from cfo_model.recordings.source import WarningNote

_ENOUGH = 64
_PER_CHUNK = 1 << 13
"""About so many samples of each chunk are looked at."""

_DEAD = 10 ** (-25 / 10)
_DUPLICATED = 0.98
"""The least magnitude of the correlation coefficient between I and Q."""


class Monitor:
    """Keeps the covariance of I and Q of each antenna, and the period at which samples change."""

    def __init__(self, antennas: int) -> None:
        self._moments = np.zeros((antennas, 3, 3))
        self._changes = self._period = 0

    def push(self, samples: IQ) -> None:
        """Take the next samples."""
        some = samples[:: len(samples) // _PER_CHUNK | 1]
        rows = np.stack([some.re.T, some.im.T, np.ones(some.shape).T], axis=1)
        self._moments += rows @ rows.transpose(0, 2, 1)
        if self._period != 1:
            changed = (np.diff(samples.re, axis=0) | np.diff(samples.im, axis=0)).any(axis=1)
            runs = np.diff(np.flatnonzero(changed))
            self._changes += len(runs)
            self._period = int(np.gcd.reduce(runs, initial=self._period))

    def warnings(self) -> list[str]:
        """What is wrong with the samples so far."""
        found = []
        for antenna, moments in enumerate(self._moments):
            if moments[2, 2] >= _ENOUGH and (fault := _fault(moments / moments[2, 2])):
                where = f"on antenna {antenna + 1}, " * (len(self._moments) > 1)
                found.append(
                    f"{where}{fault}, so the signal is real and its offset cannot be measured; "
                    "check the capture, --columns and --format"
                )
        if self._period > 1 and self._changes >= _ENOUGH:
            found.append(
                f"each sample is repeated {self._period} times, as if it was captured on every "
                "clock; name the strobe with --valid, or give the clock as --rate with --resample"
            )
        return [WarningNote(text) for text in found]


def _fault(moments: np.ndarray) -> str | None:
    (i, both), (_, q) = moments[:2, :2] - np.outer(moments[:2, 2], moments[:2, 2])
    if max(i, q) < 1:  # Nothing but the last bit moves.
        return None
    if min(i, q) < _DEAD * max(i, q):
        return f"{'I' if i < q else 'Q'} is dead (constant, or over 25 dB below the other)"
    if both**2 > _DUPLICATED**2 * i * q:
        return f"Q duplicates {'I' if both > 0 else '-I'}"
    return None
