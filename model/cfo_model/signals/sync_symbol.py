"""The transmitter of a `sync-symbol` design."""

from dataclasses import replace

import numpy as np

from cfo_model.signals import waveforms
from cfo_model.signals.waveforms import Waveform
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.training import training_symbol


def waveform(design: Design, cell_id: int, duplex: str) -> Waveform:
    """The standard's signal, or else the design's symbol and random data, at the input rate."""
    plan, rate, center = (
        ContinuousPlan.of(design),
        design.signal.sample_rate,
        design.estimator.center,
    )
    match design.estimator.symbol:
        case "lte":
            sent = waveforms.lte(cell_id, duplex, rate)
        case "nr":
            sent = waveforms.nr(cell_id, design.subcarrier_spacing, rate, center)
        case "dab":
            sent = waveforms.dab(rate)
        case _:
            from scipy.signal import resample

            size, prefix = plan.fft_size, design.signal.prefix * plan.factor
            symbol = resample(training_symbol(design), size)[np.arange(-prefix, size) % size]
            sent = waveforms.recurring(symbol, plan.period, size, prefix, rate, start=prefix)
    return replace(sent.every(plan.period), center=center)
