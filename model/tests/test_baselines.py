"""The float-only baselines read every offset, and fail as often as an independent simulation."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.reference import estimate_floats
from cfo_model.signals import make_frames
from cfo_model.spec.errors import InputError

FAILURES_AT_MINUS_6_DB = {
    "schmidl-cox-ifo": 0.447,
    "modified-schmidl-cox-ifo": 0.265,
    "dofdm": 0.475,
    "morelli-moretti": 0.488,
}


def errors(design, frames):
    estimate = estimate_floats(design, frames.samples)
    return estimate.cfo - frames.cfo


@pytest.mark.parametrize("name", FAILURES_AT_MINUS_6_DB)
def test_every_whole_offset_is_read_without_noise(name):
    design = load_design(name)
    start = 0 if name == "morelli-moretti" else None
    frames = make_frames(design, 1, 128, np.inf, np.arange(-64, 64), start=start)
    assert not errors(design, frames).any()


@pytest.mark.parametrize(("name", "failure"), FAILURES_AT_MINUS_6_DB.items())
def test_failure_rate(name, failure):
    designs = [load_design(name, {"seed": seed}) for seed in range(20)]
    wrong = [errors(d, make_frames(d, n, 200, -6, "integer")) != 0 for n, d in enumerate(designs)]
    assert np.mean(wrong) == pytest.approx(failure, abs=0.025)


def test_lne_reads_the_whole_range_and_gains_from_oversampling():
    worst = []
    for oversampling in (2, 8):
        design = load_design("lne", {"oversampling": oversampling})
        frames = make_frames(design, 2, 50, np.inf, np.linspace(-511.9, 511.3, 50))
        worst.append(np.abs(errors(design, frames)).max())
    assert worst[1] < 0.002 < worst[0] < 0.05


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("lne", {"alpha": 0.3}, "pilots"),
        ("dofdm", {"metric": "real"}, "magnitude"),
        ("dofdm", {"antennas": 2}, "one antenna"),
        ("dofdm", {"mode": "detector"}, "no detector"),
        ("schmidl-cox-ifo", {"source": "zadoff-chu"}, "two different symbols"),
        ("morelli-moretti", {"taps": 128}, "below the FFT size"),
    ],
)
def test_what_would_be_misread_is_refused(name, settings, cause):
    with pytest.raises(InputError, match=cause):
        load_design(name, settings)
