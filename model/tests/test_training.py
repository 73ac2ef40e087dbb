"""The training symbols against their definitions."""

import os
from pathlib import Path

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.spec.errors import InputError
from cfo_model.spec.training import (
    JIANG_PILOTS,
    TrainingKeys,
    strong_pilots,
    training_samples,
    training_symbol,
)


def tones(preset, **settings):
    return np.fft.fft(training_symbol(load_design(preset, settings)), norm="ortho")


def test_a_seed_always_gives_the_same_symbol():
    quadrants = np.angle(tones("caf", source="qpsk", seed=1)) // (np.pi / 2) % 4
    assert "".join(map(str, quadrants[:24].astype(int))) == "313333203221233233200212"
    turns = np.angle(tones("caf", source="phase", seed=7)[:3]) / (2 * np.pi) % 1
    assert turns == pytest.approx([0.46827, 0.804268, 0.692437], abs=1e-6)


@pytest.mark.parametrize("source", ["qpsk", "phase", "zadoff-chu"])
@pytest.mark.parametrize("size", [12, 63, 128])
def test_every_subcarrier_has_unit_power_at_any_size(source, size):
    symbol = training_symbol(load_design("caf", {"source": source}), size)
    assert np.abs(np.fft.fft(symbol, norm="ortho")) == pytest.approx(np.ones(size))


def test_the_two_combs_share_the_power():
    spectrum = tones("fbe", sign_index=0b10000001)
    signs = np.array([-1, 1, 1, 1, 1, 1, 1, -1])
    assert spectrum[list(JIANG_PILOTS)] == pytest.approx(signs * np.sqrt(0.3 * 1024 / 8))
    assert np.abs(spectrum[::16]) == pytest.approx(np.full(64, np.sqrt(0.7 * 16)))
    assert np.count_nonzero(np.abs(spectrum) > 1e-9) == 72


@pytest.mark.parametrize("spacing", [4, 16, 64])
@pytest.mark.parametrize("slots", [8, 10, 16, 32, 128])
def test_derived_pilots_pass_the_checks_on_given_ones(spacing, slots):
    pilots = strong_pilots(TrainingKeys(comb_spacing=spacing), spacing * slots)
    assert (
        strong_pilots(TrainingKeys(comb_spacing=spacing, pilots=pilots), spacing * slots) == pilots
    )


def test_the_wifi_preamble_has_the_standards_samples():
    """The first samples of the short and the long symbol, as the standard's example prints them."""
    preamble = training_samples(load_design("wifi")) * np.sqrt(52) / 64
    assert len(preamble) == 320
    assert preamble[16:19] == pytest.approx(
        [0.046 + 0.046j, -0.132 + 0.002j, -0.013 - 0.079j], abs=1e-3
    )
    assert preamble[192:195] == pytest.approx([0.156, -0.005 - 0.12j, 0.04 - 0.111j], abs=1e-3)
    assert preamble[:144] == pytest.approx(preamble[16:160])
    assert preamble[160:256] == pytest.approx(preamble[224:])


@pytest.mark.recordings
def test_the_wifi_preamble_equals_the_standards_example():
    _, re, im = np.loadtxt(Path(os.environ["OFDM_CFO_CAPTURES"], "wifi_annexg_packet.txt")).T
    error = training_samples(load_design("wifi")) * np.sqrt(52) / 64 - (re + 1j * im)[:320]
    assert np.abs(np.delete(error, [0, 160])).max() < 1e-3  # The example tapers those two.


@pytest.mark.parametrize(("n_id2", "root"), list(enumerate([25, 29, 34])))
def test_the_lte_pss_follows_its_two_formulas(n_id2, root):
    spectrum, n = tones("lte-pss", n_id2=n_id2) * np.sqrt(62 / 128), np.arange(62)
    steps = np.where(n < 31, n * (n + 1), (n + 1) * (n + 2))
    assert spectrum[np.r_[-31:0, 1:32]] == pytest.approx(np.exp(-1j * np.pi * root * steps / 63))


def test_the_nr_pss_is_an_m_sequence_at_three_shifts():
    first, _, third = (
        tones("nr-pss", n_id2=n)[np.arange(-64, 63)] * np.sqrt(127 / 1024) for n in range(3)
    )
    assert first[:7] == pytest.approx([1, -1, -1, 1, -1, -1, -1])
    assert first[7:] == pytest.approx(first[4:-3] * first[:-7])
    assert third == pytest.approx(np.roll(first, -86))


def test_own_subcarriers_run_from_the_lowest_up():
    spectrum = tones(
        "caf", source="samples", domain="subcarriers", samples=[[3, 0], [0, 0], [0, 4]]
    )
    assert spectrum[[-1, 0, 1]] == pytest.approx(np.array([0.6, 0, 0.8j]) * np.sqrt(128))


@pytest.mark.parametrize(
    ("preset", "settings", "cause"),
    [
        ("caf", {"source": "samples"}, "give training.file"),
        ("caf", {"samples": [[1, 0]]}, "would be ignored"),
        ("caf", {"source": "samples", "samples": [[1, 0, 0]]}, "must be a pair"),
        ("caf", {"source": "samples", "samples": [[0, 0]] * 128}, "all zero"),
        (
            "caf",
            {"source": "samples", "samples": [[1, 0]] * 144},
            "144 samples.*128 with no prefix",
        ),
        ("caf", {"source": "zadoff-chu", "root": 6}, "share no factor"),
        ("periodogram", {"source": "nr-pss"}, "spans 128 subcarriers"),
        ("fbe", {"pilots": [8, 40, 72]}, "must all differ"),
        ("fbe", {"pilots": [8, 41]}, "pilot 41"),
        ("fbe", {"sign_index": 256}, "below 256"),
        ("fbe", {"fft_size": 64}, "at least 128"),
    ],
)
def test_an_impossible_training_is_refused(preset, settings, cause):
    with pytest.raises(InputError, match=cause):
        load_design(preset, settings)
