"""Samples from Python that are beyond full scale are refused or reported."""

import pytest
from fxpmath import Fxp

from cfo_model import IQ, InputError, load_design, make_recording, run

WIFI = load_design("wifi")
SAMPLES = make_recording(WIFI, 1, 1, snr_db=40, cfo=0.4).samples
RAW = IQ.quantize(SAMPLES, WIFI.sample)
COUNTS = RAW.re + 1j * RAW.im


@pytest.mark.parametrize("counts", [COUNTS, COUNTS / 256, Fxp(COUNTS, True, 16, 0)])
def test_adc_counts_are_refused(counts):
    with pytest.raises(InputError, match="divide ADC counts by 32768"):
        run(WIFI, counts)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("samples", [RAW, COUNTS / 32768, Fxp(COUNTS / 32768, True, 16, 15)])
def test_each_advised_form_gives_the_offset(samples):
    (burst,) = run(WIFI, samples).bursts
    assert burst.cfo_hz == pytest.approx(125e3, abs=300)


def test_an_overdriven_signal_is_clipped_with_a_warning():
    with pytest.warns(UserWarning, match="clipped"):
        (burst,) = run(WIFI, 8 * SAMPLES).bursts
    assert burst.cfo_word == run(WIFI, IQ.quantize(8 * SAMPLES, WIFI.sample)).bursts[0].cfo_word
