"""The stand-alone blocks in floating point. Words are arrays of shape (frames, frame)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cfo_model.spec.kinds import argmax, correlator, fft

Values = dict[str, np.ndarray]


def _fft(words: Values, keys: fft.Keys) -> Values:
    x, bits = words["sample"], keys.size.bit_length() - 1
    bins = np.fft.ifft(x, norm="forward") if keys.inverse else np.fft.fft(x)
    if keys.order == "bit-reversed":
        bins = bins[:, [int(f"{place:0{bits}b}"[::-1], 2) for place in range(keys.size)]]
    return {"bin": bins}


def _cordic(words: Values, keys: Any) -> Values:
    return {"angle": np.angle(words["sample"]) / (2 * np.pi)}


def _nco(words: Values, keys: Any) -> Values:
    phases, phase = [], 0.0
    for step, restart in zip(words["step"].flat, words["start"].flat, strict=True):
        phases.append(0.0 if restart else phase)
        phase = (phases[-1] + step) % 1
    return {"mixed": words["sample"].ravel() * np.exp(-2j * np.pi * np.array(phases))}


def _correlator(words: Values, keys: correlator.Keys) -> Values:
    from scipy.signal import oaconvolve

    x, window = words["sample"].ravel(), np.ones(keys.window or keys.lag)
    earlier = np.pad(x, (keys.lag, 0))[: len(x)]
    return {
        "correlation": oaconvolve(x * earlier.conj(), window)[: len(x)],
        "energy": oaconvolve((abs(x) ** 2 + abs(earlier) ** 2) / 2, window)[: len(x)],
    }


def _argmax(words: Values, keys: argmax.Keys) -> Values:
    x = words["sample"]
    return {"best": (abs(x) ** 2 if keys.input == "complex" else x).max(axis=1)}


FORMULAS: dict[str, Callable[[Values, Any], Values]] = {
    "fft": _fft,
    "cordic": _cordic,
    "nco": _nco,
    "correlator": _correlator,
    "argmax": _argmax,
}
"""By kind: the outputs from the inputs and the design's `[estimator]` table."""
