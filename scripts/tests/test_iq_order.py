"""A mirrored known symbol is noticed, and the advice does not lose the true offset."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.recordings import write_recording
from cfo_model.signals import make_frames
from cfo_tools.estimate import estimate


def notes(tmp_path, design, samples):
    write_recording(tmp_path / "a.ci16", samples, rate=design.signal.sample_rate)
    return estimate(design, tmp_path / "a.ci16").notes


@pytest.mark.parametrize("name", ["caf", "periodogram"])
def test_frames_of_low_quality_are_tried_swapped(tmp_path, name):
    design = load_design(name, {"mode": "framed"})
    samples = np.concatenate(make_frames(design, 1, 4, snr_db=20).samples)
    assert not notes(tmp_path, design, samples)
    assert notes(tmp_path, design, 1j * samples.conj())[0].endswith("give --swap-iq")


def test_the_conjugate_lte_sequence_is_named_before_the_swap(tmp_path):
    sent = load_design("lte-pss", {"mode": "framed", "n_id2": 1})
    samples = np.concatenate(make_frames(sent, 1, 4, snr_db=20).samples)
    assert "check n_id2 first" in notes(tmp_path, sent.replace({"n_id2": 2}), samples)[0]
