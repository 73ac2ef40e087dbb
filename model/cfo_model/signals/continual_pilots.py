"""The transmitter of a `continual-pilots` design."""

from dataclasses import replace

from cfo_model.signals import waveforms
from cfo_model.signals.waveforms import Waveform
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.standards import dvbt_pilots


def waveform(design: Design, cell_id: int, duplex: str) -> Waveform:
    """The design's pilots among random data, at the input rate. DVB-T has scattered ones too."""
    factor, size, prefix = (
        ContinuousPlan.of(design).factor,
        design.signal.fft_size,
        design.signal.prefix,
    )
    pilots, rate = tuple(sorted(design.estimator.pilots)), design.signal.sample_rate
    if factor == 1 and size in (2048, 8192) and pilots == dvbt_pilots(size):
        sent = waveforms.dvbt(size, prefix)
    else:
        edge = max(3 * size // 8, *map(abs, pilots))
        sent = waveforms.with_pilots(pilots, size * factor, prefix * factor, rate, edge)
    return replace(sent, sample_rate=rate, center=design.estimator.center)
