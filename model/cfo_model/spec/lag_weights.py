"""Estimators that are a weighted mix of the angles φ_m at lags of m periods.

Each is θ = φ_1 + Σ w_m·(φ_m - m·φ_1), unwrapped, and differs only in its table {m: w_m}.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

Weights = Mapping[int, float]

MTB_SNR = 100.0
"""The SNR for which Minn, Tarasak and Bhargava's weights are designed: 20 dB."""


def first_lag(blocks: int) -> Weights:
    """φ_1 alone."""
    return {}


def patel_song(blocks: int) -> Weights:
    """The angle at half the training's length, unwrapped round φ_1."""
    half = blocks // 2
    return {half: 1 / half} if half > 1 else {}


def morelli_mengali(blocks: int) -> Weights:
    """Their weights on the steps φ_m - φ_(m-1), as weights on the angles themselves."""
    steps = morelli_mengali_steps(blocks)
    return dict(enumerate(-np.diff(steps, append=0)[1:], start=2))


def morelli_mengali_steps(blocks: int) -> NDArray[np.float64]:
    """The weights of the steps m = 1 to K/2. They add up to one, for an odd K too."""
    half = blocks // 2
    rest = blocks - np.arange(1, half + 1)
    steps = rest * (rest + 1) - half * (blocks - half)
    return steps / steps.sum()


def mtb(blocks: int) -> Weights:
    """The best linear unbiased mix of every lag."""
    lags = np.arange(1, blocks)
    mix = np.linalg.solve(angle_covariance(blocks, MTB_SNR), lags)
    return dict(enumerate((mix / (mix @ lags))[1:], start=2))


def yu_su_a_prime(blocks: int) -> Weights:
    """The peak of the likelihood on lags 1 and 2, to first order."""
    return {2: 2 * (blocks - 2) / (5 * blocks - 9)} if blocks > 2 else {}


WEIGHTS: dict[str, Callable[[int], Weights]] = {
    "first-lag": first_lag,
    "patel-song": patel_song,
    "morelli-mengali": morelli_mengali,
    "mtb": mtb,
    "yu-su-a-prime": yu_su_a_prime,
}


def angle_covariance(blocks: int, snr: float) -> NDArray[np.float64]:
    """The covariance of φ_1 to φ_(K-1) in squared radians, times the samples in a block."""
    pairs = blocks - np.arange(1, blocks)
    block = np.arange(blocks)
    # Signal times noise gives each block a phase error, which lag m takes once with each sign.
    uses = (block >= blocks - pairs[:, None]).astype(float) - (block < pairs[:, None])
    uses /= pairs[:, None]
    return uses @ uses.T / (2 * snr) + np.diag(1 / (2 * pairs * snr**2))
