"""Bit errors: the code, the closed form without it, and what a poor estimate costs."""

import math

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_tools.studies import turbo
from cfo_tools.studies.ber import Link
from cfo_tools.studies.curve import curve


def gray_16_qam(snr_db):
    distance = math.sqrt(10 ** (snr_db / 10) / 10)
    return sum(w * math.erfc(k * distance) for w, k in ((3, 1), (2, 3), (-1, 5))) / 8


@pytest.mark.parametrize(("name", "antennas"), [("wifi", 1), ("dofdm", 1), ("repetitive", 2)])
def test_uncoded_errors_follow_the_closed_form(name, antennas):
    design = load_design(name, {"antennas": antennas})
    (point,) = curve(design, 9, channel="awgn", trials=60, ber=Link("none"))["points"]
    wanted = gray_16_qam(9 + 10 * math.log10(antennas))
    assert point["no_offset"]["ber"] == pytest.approx(wanted, rel=0.06)
    assert point["ebn0_db"] == pytest.approx(9 - 6.02, abs=0.01)


@pytest.mark.parametrize(
    ("name", "mode"), [("wifi", "detector"), ("schmidl-cox", "detector"), ("moose", "framed")]
)
def test_a_clean_link_in_multipath_has_no_errors(name, mode):
    design = load_design(name, {"framing.mode": mode, "clocks_per_sample": 5})
    (point,) = curve(design, 70, channel="ra6", trials=20, ber=Link("none"))["points"]
    assert point["no_offset"]["ber"] == 0
    assert max(point["fixed"]["ber"], point["float"]["ber"]) < 1e-3


def test_a_short_word_costs_bits_unless_the_phase_is_tracked():
    design = load_design("moose", {"cfo_word": 11})
    untracked, tracked = (
        curve(design, 25, trials=30, ber=Link("none", track_phase=track))["points"][0]
        for track in (False, True)
    )
    assert untracked["fixed"]["ber"] > 0.01
    assert max(untracked["float"]["ber"], tracked["fixed"]["ber"]) < 1e-3


def test_the_encoder_has_the_impulse_response_of_13_and_15_octal():
    coded = np.empty(40, int)
    coded[turbo.interleaver(40)] = turbo.encode(np.eye(20, dtype=np.int64)[0])
    quotient, remainder = [], 0b1011  # (1 + D + D³)/(1 + D² + D³), lowest power in the lowest bit
    for _ in range(20):
        quotient.append(remainder & 1)
        remainder = (remainder ^ 0b1101 * (remainder & 1)) >> 1
    assert coded[1::4].tolist() == quotient[::2]


@pytest.mark.parametrize("length", [10240, 20480])
def test_the_interleavers_are_s_random(length):
    order = turbo.interleaver(length)
    assert np.array_equal(np.sort(order), np.arange(length))
    assert min(np.abs(order[step:] - order[:-step]).min() for step in range(1, 41)) > 40


def test_the_code_has_its_waterfall_near_1_db():
    rng = np.random.default_rng(1)

    def errors(ebn0_db):
        bits = rng.integers(2, size=10240)
        received = 1 - 2 * turbo.encode(bits) + rng.normal(size=20480) * 10 ** (-ebn0_db / 20)
        return np.mean(turbo.decode(received) != bits)

    assert np.mean([errors(0.6) for _ in range(5)]) > 0.03
    assert 1e-3 < np.mean([errors(1.0) for _ in range(150)]) < 8e-3
    assert np.mean([errors(1.5) for _ in range(5)]) < 1e-4


def test_the_code_corrects_what_the_uncoded_link_loses():
    (point,) = curve("yu-su-a", 13, trials=20, ber=Link())["points"]
    assert point["fixed"]["ber"] < gray_16_qam(13) / 10


@pytest.mark.slow
def test_fbe_on_jiangs_second_channel_has_the_errors_of_an_independent_simulation():
    design = load_design("fbe", {"alpha": 0.5})
    setting = {"channel": "jiang2", "cfo": -8.835, "only": "float", "trials": 100}
    untracked, tracked = (
        curve(design, 10.01, ber=Link(track_phase=track), **setting)["points"][0]["float"]
        for track in (False, True)
    )
    assert untracked["ber_ci"][0] < 1.2e-2 < untracked["ber_ci"][1] < 5e-2
    assert tracked["ber"] < 1e-4
