"""The `lag` kind in float: each paper's own rule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfo_model.estimate import FloatEstimate, wrapped
from cfo_model.iq import Complexes, Reals
from cfo_model.reference import Reference
from cfo_model.reference.lag_datapath import bound, datapath, mix_variance, peak
from cfo_model.spec.lag_datapath import LagPlan
from cfo_model.spec.lag_weights import WEIGHTS, morelli_mengali_steps, mtb


def estimate(frames: Complexes, plan: LagPlan[Any], coarse: Reals | None = None) -> FloatEstimate:
    """The offset of each frame, by the rule that the design's weights name."""
    return datapath(frames, plan, RULES[plan.method])


def variance(plan: LagPlan[Any], snr: float) -> float:
    """The closed-form variance in squared subcarriers, at a linear SNR."""
    return mix_variance(plan, snr, WEIGHTS[plan.method](plan.pattern.blocks))


def bursts(plan: LagPlan[Any], rng: np.random.Generator, count: int) -> Complexes:
    """Random data symbols where the prefix is read, and else the training."""
    pattern = plan.pattern
    if not pattern.is_data:
        return np.broadcast_to(plan.burst.samples, (count, len(plan.burst.samples)))
    quarters = rng.integers(4, size=(count, pattern.symbols, pattern.period))
    symbols = np.fft.ifft(np.exp(0.5j * np.pi * (quarters + 0.5)), norm="ortho")
    places = np.arange(pattern.period - pattern.span, pattern.period)
    return symbols[..., places].reshape(count, plan.frame.length)


def _first_lag(r: Complexes) -> Reals:
    return np.angle(r[:, 0])


def _patel_song(r: Complexes) -> Reals:
    """The alias of the estimate at lag K/2 that is nearest to φ_1."""
    half = (r.shape[1] + 1) // 2
    fine, coarse = np.angle(r[:, half - 1]) / half, np.angle(r[:, 0])
    return fine + 2 * np.pi / half * np.round((coarse - fine) * half / (2 * np.pi))


def _morelli_mengali(r: Complexes) -> Reals:
    """The steps φ_m - φ_(m-1) wrap round φ_1, not round 0, so that the edges of the range work."""
    weights = morelli_mengali_steps(r.shape[1] + 1)
    steps = np.diff(np.angle(r[:, : len(weights)]), prepend=0)
    return steps[:, 0] + wrapped(steps - steps[:, :1], np.pi) @ weights


def _mtb(r: Complexes) -> Reals:
    """Each φ_m - m·φ_1 is unwrapped against the one before, so that many blocks work too."""
    angles, blocks = np.angle(r), r.shape[1] + 1
    residuals = np.unwrap(angles - angles[:, :1] * np.arange(1, blocks))
    return angles[:, 0] + residuals[:, 1:] @ np.array(list(mtb(blocks).values()))


RULES: dict[str, Callable[[Complexes], Reals]] = {
    "first-lag": _first_lag,
    "patel-song": _patel_song,
    "morelli-mengali": _morelli_mengali,
    "mtb": _mtb,
    "yu-su-a-prime": lambda r: peak(r[:, :2]),
}


REFERENCE = Reference(estimate, bound=bound, variance=variance, bursts=bursts)
