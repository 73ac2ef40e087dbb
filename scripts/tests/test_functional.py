"""A design or a recording that gives wrong offsets does not do so in silence."""

import json

import numpy as np
import pytest

from cfo_model import ReadOptions, load_design, make_recording, presets
from cfo_tools.api import estimate, generate, verify
from cfo_tools.checks import functional_check
from cfo_tools.cli.main import main


@pytest.mark.parametrize("name", presets())
def test_every_preset_passes(name):
    assert functional_check(load_design(name)).faults == ()


@pytest.mark.parametrize(
    ("name", "settings", "fault", "key"),
    [
        ("fbe-direct", {"fft_size": 256, "prefix": 16, "alpha": 0.2}, "wrong offset", "alpha"),
        ("fbe", {"alpha": 0.1}, "wrong offset", "training.alpha"),
        ("caf", {"fft_width": 7}, "cannot tell them apart", "estimator.fft_width"),
        ("caf-full-range", {"fft_width": 7}, "wrong offset", "estimator.fft_width"),
        ("periodogram", {"fft_width": 7}, "wrong offset", "estimator.fft_width"),
        ("ren", {"fft_width": 7, "seed": 5}, "wrong offset", "estimator.fft_width"),
        ("lte-pss", {"advance": 0}, "wrong offset", "estimator.advance"),
        ("mtb", {"blocks": 2, "mode": "detector"}, "false", "detector.threshold"),
        ("moose", {"cfo_word": 6}, "wrong offset", "nodes.cfo_word"),
        ("wifi", {"min_quality": 0.99}, "not found", "framing.min_quality"),
        ("caf", {"fft_width": 7, "search.replica": 2, "scaled": 2}, "wrong", "a word length"),
    ],
)
def test_a_failing_design_is_told_the_likely_key(name, settings, fault, key):
    check = functional_check(load_design(name, settings))
    assert fault in " ".join(check.faults) and key in check.advice


def test_generate_and_verify_give_the_check_beside_their_own_verdict(tmp_path, capsys):
    design = load_design("repetitive", {"cfo_word": 4})
    (warning,) = generate(design, out=tmp_path / "core").warnings
    assert "FAILED" in warning and "nodes.cfo_word" in warning
    assert "nodes.cfo_word" in (tmp_path / "core" / "datasheet.html").read_text("utf-8")
    assert verify("repetitive", samples=200).functional.passed

    assert main(["verify", "repetitive", "--set=cfo_word=4", "--samples=200", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["runs"][0]["functional"]["faults"] and f"warning: {warning}" in err


def warnings_of(tmp_path, design, sent=None, gain=1.0, **link):
    stream = make_recording(load_design(sent or design), 1, 3, 30, channel="awgn", **link)
    noise = np.random.default_rng(1).normal(size=(*stream.samples.shape, 2)) @ [0.002, 0.002j]
    np.save(tmp_path / "signal.npy", (gain * stream.samples + noise)[:, 0])
    found = estimate(design, tmp_path / "signal.npy", ReadOptions(starts=stream.starts.tolist()))
    return " ".join(found.notes)


def test_a_right_reading_has_no_warning(tmp_path):
    assert warnings_of(tmp_path, "nr-pss", cfo=-30.2) == warnings_of(tmp_path, "mtb") == ""


def test_estimate_says_when_fixed_point_and_float_disagree(tmp_path):
    text = warnings_of(tmp_path, load_design("caf", {"fft_width": 7}), cfo=20.0)
    assert "disagree on 3 of 3 bursts" in text and "estimator.fft_width" in text


def test_estimate_finds_the_true_offset_outside_a_narrowed_search(tmp_path):
    text = warnings_of(tmp_path, load_design("lte-pss", {"search": 2}), "lte-pss", cfo=-3.3)
    assert "without the limit estimator.search the signal matches better, at -49," in text


def test_estimate_names_the_sequence_that_was_sent(tmp_path):
    sent = load_design("nr-pss", {"n_id2": 2})
    assert "with training.n_id2 = 2" in warnings_of(tmp_path, "nr-pss", sent, cfo=-30.0)


def test_estimate_warns_of_a_chirps_sidelobes(tmp_path):
    keys = {"fft_size": 1024, "source": "samples", "training.domain": "subcarriers"}
    n = np.arange(601)
    chirp = np.exp(-1j * np.pi * 600 * n * (n + 1) / 601)
    keys["training.samples"] = np.c_[chirp.real, chirp.imag].tolist()
    text = warnings_of(tmp_path, load_design("caf-full-range", keys), cfo=0.0)
    assert "ambiguity sidelobe" in text


def test_estimate_warns_of_markers_on_noise(tmp_path):
    assert "a quality that noise also gives" in warnings_of(tmp_path, "mtb", gain=0.0)
