"""The decimator against a direct convolution, and its frequency response."""

import numpy as np
import pytest

from cfo_model.blocks.decimator import Decimator
from cfo_model.iq import IQ
from cfo_model.spec.blocks.decimator import plan_decimator
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.trace import Trace

WORD = Format(16, 15)


def planned(factor, band):
    planner = Planner()
    return plan_decimator(planner, planner.exact("x", WORD, doc=""), factor, band, WORD)


@pytest.mark.parametrize("band", [0.2, 0.28, 0.31, 0.35, 0.405])
def test_the_band_is_flat_and_free_of_aliases_at_every_factor(band):
    for factor in range(2, 33):
        taps = planned(factor, band).taps
        gain = np.abs(np.fft.rfft(taps.re * taps.node.format.lsb, 256 * factor))
        frequency = np.arange(len(gain)) / 256
        folds_into_band = np.abs((frequency + 0.5) % 1 - 0.5) <= band
        assert np.abs(20 * np.log10(gain[frequency <= band])).max() < 0.1
        assert 20 * np.log10(gain[folds_into_band & (frequency > 0.5)].max()) < -45


@pytest.mark.parametrize("factor", [2, 7, 32])
def test_it_has_no_group_delay_in_chunks_of_any_size(factor):
    rng, decimator = np.random.default_rng(factor), Decimator(planned(factor, 0.31), Trace())
    tone = 0.5 * np.exp(2j * np.pi * 0.27 / factor * np.arange(100 * factor))
    chunks = np.split(tone, np.sort(rng.integers(len(tone), size=40)))
    got = IQ.concatenate([decimator.push(IQ.quantize(chunk, WORD)) for chunk in chunks])
    assert len(got) == 97
    assert np.abs(got.to_complex(WORD) - tone[::factor][:97])[4:].max() < 0.005
