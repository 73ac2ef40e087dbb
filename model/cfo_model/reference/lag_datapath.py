"""What the lag kinds share in float: the correlations, the likelihood and the bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfo_model.estimate import FloatEstimate, wrapped
from cfo_model.iq import Complexes, Reals
from cfo_model.spec.lag_datapath import LagPlan, theta_bound
from cfo_model.spec.lag_weights import Weights, angle_covariance


def datapath(
    frames: Complexes, plan: LagPlan[Any], rule: Callable[[Complexes], Reals]
) -> FloatEstimate:
    """`rule` makes θ, in radians a period, from the columns r_1 to r_(K-1)."""
    pattern, period = plan.pattern, plan.pattern.period
    r = correlations(frames, plan)
    energy = sum(np.vecdot(y, y).real.sum(-1) for y in _windows(frames, plan, 1)) / 2
    theta = wrapped(rule(r) - 2 * np.pi * pattern.turn, np.pi)
    return FloatEstimate(
        cfo=theta * plan.fft_size / (2 * np.pi * period),
        start=np.full(len(frames), plan.frame.starts[0]),
        quality=np.abs(r[:, 0]) / np.maximum(energy, np.finfo(float).tiny),
    )


def correlations(frames: Complexes, plan: LagPlan[Any]) -> Complexes:
    """r_m = Σ y[n + m·P]·conj(y[n]) over the symbols and antennas, a column for each m from 1."""
    lags = range(1, plan.pattern.blocks)
    return np.stack([np.vecdot(*_windows(frames, plan, m)).sum(-1) for m in lags], axis=1)


def _windows(frames: Complexes, plan: LagPlan[Any], m: int) -> tuple[Complexes, Complexes]:
    """The samples of each symbol that have a partner m periods later, and those partners."""
    pattern = plan.pattern
    y = frames.reshape(len(frames), pattern.symbols, pattern.span * plan.antennas)
    lag = m * pattern.period * plan.antennas
    return y[..., :-lag], y[..., lag:]


def likelihood(r: Complexes, thetas: Reals) -> Reals:
    """Λ(θ) = Re Σ r_m·exp(-j·m·θ), for each row's own angles."""
    turn, total = np.exp(-1j * thetas), np.zeros(thetas.shape, complex)
    for column in r.T[::-1]:
        total = (total + column[:, None]) * turn
    return total.real


def likeliest(r: Complexes, thetas: Reals) -> Reals:
    """The angle of each row that has the largest Λ."""
    return thetas[np.arange(len(r)), likelihood(r, thetas).argmax(axis=1)]


def slope_roots(r: Complexes) -> Complexes:
    """The roots in z = exp(jθ) of Λ's derivative: Yu and Su's equation 14."""
    lags = r.shape[1]
    side = r * np.arange(1, lags + 1)
    powers = np.hstack([side[:, ::-1].conj(), np.zeros((len(r), 1)), -side])
    # Where the last lag is silent, a trace of it sends the two lost roots to 0 and to infinity.
    least = 1e-12 * np.abs(side).max(axis=1, initial=1e-200)
    lead = np.where(np.abs(powers[:, 0]) < least, least, powers[:, 0])
    companion = np.zeros((len(r), 2 * lags, 2 * lags), complex) + np.eye(2 * lags, k=-1)
    companion[:, 0] = -powers[:, 1:] / lead[:, None]
    return np.asarray(np.linalg.eigvals(companion), complex)


def peak(r: Complexes) -> Reals:
    """The θ that maximises Λ."""
    rows = max((1 << 18) // r.shape[1] ** 2, 1)
    parts = np.split(r, range(rows, len(r), rows))
    return np.concatenate([likeliest(part, np.angle(slope_roots(part))) for part in parts])


def bound(plan: LagPlan[Any], snr: float, received: Complexes | None = None) -> float:
    """The Cramér-Rao bound in squared subcarriers, at a linear SNR."""
    return theta_bound(plan.pattern, plan.antennas, snr) * (2 * plan.cfo_range) ** 2


def mix_variance(plan: LagPlan[Any], snr: float, weights: Weights) -> float:
    """The variance in squared subcarriers of φ_1 + Σ w_m·(φ_m - m·φ_1), while nothing wraps."""
    pattern = plan.pattern
    mix = np.eye(pattern.blocks - 1)[0]
    for lag, weight in weights.items():
        mix[lag - 1] += weight
        mix[0] -= lag * weight
    radians = mix @ angle_covariance(pattern.blocks, snr) @ mix / (pattern.columns * plan.antennas)
    return float(radians) * (plan.cfo_range / np.pi) ** 2
