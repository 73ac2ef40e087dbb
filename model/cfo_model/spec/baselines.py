"""What the float-only baselines share: known symbols, read with a timing offset."""

from typing import Any

import numpy as np

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.spec.estimator import Burst, Frame
from cfo_model.spec.training import Symbol


def known_symbols(design: Design, symbols: list[Symbol], latest: int = 0) -> dict[str, Any]:
    """The fields of an `EstimatorPlan` for symbols with prefixes, up to `latest` samples late.

    The frame runs from the first symbol to the end of the last, prefixes between included.
    """
    size, prefix = design.signal.fft_size, design.signal.prefix
    if design.signal.antennas > 1:
        raise InputError(f"the {design.kind} estimator reads one antenna")
    if design.framing.mode == "detector":
        raise InputError(f"the {design.kind} estimator has no detector; use marker or framed mode")
    samples = np.concatenate([symbol[np.arange(-prefix, size) % size] for symbol in symbols])
    length = len(samples) - prefix
    return {
        "fft_size": size,
        "frame": Frame(length=length, starts=(0, max(latest, 0)), extent=length),
        "burst": Burst(samples=samples, origin=prefix, window=len(samples)),
        "cfo_range": size / 2,
    }
