"""The sign that a recording is continuous, so that a burst core suits it badly."""

import numpy as np

from cfo_model.recordings import Recording
from cfo_model.spec.design import Design
from cfo_model.spec.kinds.lag import Keys as LagKeys

_GROUP = 8
"""Symbols whose prefixes are correlated together."""
_MOST_GROUPS = 12
_GAP = 0.1
"""A symbol's length with less than this share of the usual power is a gap between bursts."""


def continuous_advice(design: Design, recording: Recording) -> list[str]:
    """A warning, if a design that reads cyclic prefixes meets symbols that never pause."""
    if not (isinstance(design.estimator, LagKeys) and design.estimator.reads == "prefix"):
        return []
    size, prefix = design.signal.fft_size, design.signal.prefix
    length = size + prefix
    groups = min((recording.length - size) // (_GROUP * length), _MOST_GROUPS)
    if groups < 2:
        return []
    samples = recording.values(0, groups * _GROUP * length + size)[:, 0]
    samples = samples - samples.mean()
    powers = np.mean(np.abs(samples[size:].reshape(-1, length)) ** 2, axis=1)
    folded = (samples[size:] * samples[:-size].conj()).reshape(groups, _GROUP, length).mean(axis=1)
    folded -= folded.mean(axis=1, keepdims=True)
    window = np.fft.fft(np.arange(length) < prefix) / prefix
    peaks = np.abs(np.fft.ifft(np.fft.fft(folded) * window)).max(axis=1) / (powers.mean() or 1)
    has_prefixes = np.mean(peaks > 3.5 / np.sqrt(_GROUP * prefix)) >= 0.8
    if not has_prefixes or np.quantile(powers, 0.05) < _GAP * np.median(powers):
        return []
    return [
        "this signal is continuous, and cyclic prefixes give only the offset modulo one "
        "subcarrier, with a phase jump at each estimate; to track it use dvbt-2k, dvbt-8k, dab, "
        "lte or nr, or give dvbt-2k your own pilots"
    ]
