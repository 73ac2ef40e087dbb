"""The `preamble` estimator in float."""

import numpy as np

from cfo_model.estimate import FloatEstimate, wrapped
from cfo_model.iq import Complexes, Flags, Ints, Reals
from cfo_model.reference import Reference
from cfo_model.reference.ambiguity import search
from cfo_model.spec.blocks.repeat_angle import RepeatAnglePlan
from cfo_model.spec.kinds.preamble import PreamblePlan
from cfo_model.spec.kinds.preamble_keys import steady_repeats


def estimate(frames: Complexes, plan: PreamblePlan, coarse: Reals | None = None) -> FloatEstimate:
    """Estimate frames of shape (count, length, antennas). `coarse` is in subcarriers."""
    keys, size = plan.keys, plan.fft_size
    if plan.own_coarse:
        opens = np.full(len(frames), plan.coarse_at)
        turns = _turns(frames, opens, plan.own_coarse)[0] - steady_repeats(keys)[2]
        coarse = wrapped(turns, 0.5) * plan.step
    assert coarse is not None

    window = _search_window(frames, plan, coarse)
    peak = search(
        window,
        plan.replica,
        delays=keys.delays,
        window=keys.taps,
        grid=keys.period,
        within=keys.search and keys.search * plan.length / size,
    )
    turns, repeats = _turns(frames, plan.fine_at + peak.first, plan.fine)
    guess, period = coarse + peak.offset * size / plan.length, size / keys.fine_lag
    fine = (turns - keys.fine_rotation) * period
    ceiling = plan.clean_metric * (np.abs(window) ** 2).sum(axis=(1, 2))
    return FloatEstimate(
        cfo=wrapped(guess + wrapped(fine - guess, period / 2), size / 2),
        start=plan.frame.starts[0] + peak.first,
        quality=peak.metric / np.maximum(ceiling, np.finfo(float).tiny),
        valid=repeats & (peak.metric >= keys.margin * peak.second_peak),
    )


def _search_window(samples: Complexes, plan: PreamblePlan, coarse: Reals) -> Complexes:
    """The known symbol's window at each antenna, less its mean and the coarse offset."""
    cycles = coarse[:, None, None] * np.arange(plan.length) / plan.fft_size
    window = _centered(samples[:, plan.window_at :][:, : plan.length]).swapaxes(1, 2)
    return window * np.exp(-2j * np.pi * cycles)


def bound(plan: PreamblePlan, snr: float, received: Complexes | None = None) -> float:
    """The Cramér-Rao bound of the fine estimate's two windows, in squared subcarriers."""
    keys = plan.keys
    return (plan.fft_size / (2 * np.pi * keys.fine_lag)) ** 2 / (
        plan.antennas * keys.fine_window * snr
    )


def variance(plan: PreamblePlan, snr: float) -> float:
    """The variance of the fine estimate, in squared subcarriers."""
    return bound(plan, snr) * (1 + 1 / (2 * snr))


def _turns(samples: Complexes, opens: Ints, plan: RepeatAnglePlan) -> tuple[Reals, Flags]:
    rows, places = np.arange(len(samples))[:, None], opens[:, None] + np.arange(plan.center.length)
    early, late = _centered(samples[rows, places]), _centered(samples[rows, places + plan.lag])
    correlation = (late * early.conj()).sum(axis=(1, 2))
    energy = (np.abs(early) ** 2 + np.abs(late) ** 2).sum(axis=(1, 2)) / 2
    return np.angle(correlation) / (2 * np.pi), np.abs(correlation) >= energy / 2


def _centered(windows: Complexes) -> Complexes:
    return windows - windows.mean(axis=1, keepdims=True)


REFERENCE = Reference(estimate, bound=bound, variance=variance)
