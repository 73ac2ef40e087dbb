"""The kinds on the spectrum datapath, in fixed point and in float."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from cfo_model import core
from cfo_model.designs import load_design
from cfo_model.estimators import estimate_frames
from cfo_model.iq import IQ
from cfo_model.recordings import ReadOptions, open_recording
from cfo_model.reference import estimate_floats
from cfo_model.signals import make_frames, make_recording
from cfo_model.spec.errors import InputError
from cfo_model.trace import Trace

PRESETS = ["caf", "caf-full-range", "periodogram", "half-bin", "ren", "lte-pss", "nr-pss"]


def both_views(design, samples):
    """The offsets, starts and qualities, each with fixed point above float."""
    plan, frames = design.estimator_plan, IQ.quantize(samples, design.sample)
    fixed = estimate_frames(design, frames, Trace(record=True))
    exact = estimate_floats(design, samples)
    cfo = fixed.cfo_word * plan.cfo_word.format.lsb * plan.fft_size
    pairs = (cfo, exact.cfo), (fixed.start, exact.start), (fixed.quality / 256, exact.quality)
    return [np.array(pair) for pair in pairs]


def wrapped(error, size):
    return (error + size / 2) % size - size / 2


@pytest.mark.parametrize(
    ("name", "settings", "fractions", "expected", "tolerance"),
    [
        ("caf", {}, [0, 0.3, -0.3], np.round, 0),
        ("caf", {"fft_size": 512, "prefix": 64, "taps": 26, "channel": "va"}, [0], np.round, 0),
        ("caf-full-range", {}, [0, 0.25, 0.499, -0.499], np.positive, 2e-3),
        ("periodogram", {}, [0, 0.49, -0.49], np.round, 0),
        ("periodogram", {"weighting": "conjugate"}, [0, 0.45, -0.45], np.round, 0),
        ("half-bin", {}, [0.01, 0.5, 0.99], np.floor, 0),
        ("ren", {}, [0.05, 0.3, 0.5, 0.95], np.positive, 3e-3),
    ],
)
def test_a_clean_frame_is_read_over_the_whole_range(name, settings, fractions, expected, tolerance):
    design = load_design(name, settings)
    size = design.signal.fft_size
    offsets = np.add.outer([-size // 2, -size // 4 - 1, -1, 0, 5, size // 2 - 1], fractions).ravel()
    levels = np.resize([-12, -50], len(offsets))
    cfo, _, quality = both_views(
        design, make_frames(design, 1, len(offsets), np.inf, offsets, level=levels).samples
    )
    assert np.abs(wrapped(cfo - expected(offsets), size)).max() <= tolerance
    assert quality.min() > 0.3
    assert quality[0] == pytest.approx(quality[1], abs=0.03)


@pytest.mark.parametrize("name", ["caf", "caf-full-range"])
def test_the_start_is_the_timing_offset(name):
    design = load_design(name)
    frames = make_frames(design, 2, 11, 40, "integer", "0:0,5:0", start=np.arange(11))
    assert (both_views(design, frames.samples)[1] == np.arange(11)).all()


@pytest.mark.parametrize("name", ["caf", "caf-full-range", "periodogram", "half-bin", "ren"])
def test_a_limited_search_reads_to_its_edges_and_no_further(name):
    design = load_design(name, {"search": 5})
    offsets = np.array([-4.8, 4.8, 5.2, -9, 20])
    cfo, _, quality = both_views(design, make_frames(design, 3, 5, 40, offsets).samples)
    assert np.abs(cfo[:, :3] - offsets[:3]).max() < 0.9
    assert np.abs(cfo).max() < 6.5
    assert quality[:, 3:].max() < 0.2


@pytest.mark.parametrize("name", PRESETS)
def test_silence_has_no_quality(name):
    design = load_design(name)
    cfo, _, quality = both_views(design, np.zeros((1, design.signal.fft_size, 1), complex))
    assert np.isfinite(cfo).all()
    assert not quality.any()


@pytest.mark.parametrize("n_id2", range(3))
@pytest.mark.parametrize(("name", "slip"), [("lte-pss", 3), ("nr-pss", 10)])
def test_a_synchronisation_signal_is_found_from_an_early_or_a_late_marker(name, slip, n_id2):
    design = load_design(name, {"n_id2": n_id2})
    stream = make_recording(design, 4, count=2, snr_db=20)
    markers = np.isin(np.arange(len(stream.samples)), np.add(stream.starts, [-slip, slip]))
    bursts = core.run(design, stream.samples, markers).bursts
    assert [burst.cfo for burst in bursts] == pytest.approx(stream.cfo, abs=0.03)
    assert [burst.start for burst in bursts] == list(stream.starts)


@pytest.mark.parametrize(
    "settings", [{}, {"sample_width": 24, "refine.replica": 18}, {"refine.product": 9}]
)
def test_the_short_cuts_of_an_untraced_run_change_no_bit(settings):
    design = load_design("caf-full-range", settings)
    frames = IQ.quantize(make_frames(design, 6, 8, 5, level=-3).samples, design.sample)
    runs = (estimate_frames(design, frames, Trace(record=on)) for on in (True, False))
    np.testing.assert_equal(*map(vars, runs))


def test_a_training_with_a_zero_sample_has_a_bounded_envelope():
    design = load_design("ren", {"seed": 22, "clip": 8})
    plan = design.estimator_plan
    assert np.abs(plan.symbol).min() < 1e-12
    assert np.abs(plan.weights).max() == pytest.approx(8)
    cfo = both_views(design, make_frames(design, 5, 1, np.inf, 7.3).samples)[0]
    assert cfo == pytest.approx(7.3, abs=0.03)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("ren", {"fft_size": 96}, "power of two"),
        ("caf-full-range", {"fft_size": 8200}, "up to 8192"),
        ("caf", {"prefix": 0}, "6 taps do not fit in 0 delays"),
        ("caf", {"delays": 200}, "1 to 128, not 200"),
        ("lte-pss", {"advance": 9}, "below the 9 delays"),
        ("ren", {"search": 33}, "at most 32"),
        ("ren", {"antennas": 2}, "one antenna"),
    ],
)
def test_an_impossible_design_is_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        load_design(name, settings)


@pytest.mark.recordings
@pytest.mark.parametrize(
    "file",
    [
        "lte_816mhz_rtlsdr.cu8",
        "lte_2584.9mhz_rtlsdr.cu8",
        "lte_srsran_1m92.cf32",
        "lte_1890mhz_rtlsdr_weak.cu8",
        "nr_ssb_15m36.cf32",
    ],
)
def test_real_cells_are_read_within_three_kilohertz(file):
    folder = Path(os.environ["OFDM_CFO_CAPTURES"])
    listing = json.loads((folder / "truth.json").read_text())
    truth = listing.get("files", listing)[file]["truth"]
    starts = np.ravel(truth["pss_start"]).tolist()
    design = load_design(f"{truth['kind']}-pss", {"n_id2": truth.get("cell", truth)["n_id2"]})
    recording = open_recording(folder / file, design, ReadOptions(starts=starts))
    span = 0, recording.length
    bursts = core.run(design, recording.read(*span), recording.markers(*span)).bursts
    print(
        file,
        [round(b.cfo_hz - truth["cfo_hz"]) for b in bursts],
        np.subtract([b.start for b in bursts], starts),
        [b.quality for b in bursts],
    )
    assert [burst.cfo_hz for burst in bursts] == pytest.approx(
        [truth["cfo_hz"]] * len(starts), abs=3e3
    )
    assert [burst.start for burst in bursts] == pytest.approx(starts, abs=2)


@pytest.mark.parametrize("early", [0, 4])
@pytest.mark.parametrize("n_id2", [0, 1, 2])
def test_a_framed_pss_is_read_whether_or_not_its_frame_opens_early(n_id2, early):
    design = load_design("lte-pss", {"n_id2": n_id2, "mode": "framed"})
    plan, cfo = design.estimator_plan, np.array([-40.3, -2.5, 0.0, 7.2])
    symbol = np.roll(plan.burst.samples[plan.burst.origin :], early)
    frames = (symbol * np.exp(2j * np.pi * cfo[:, None] * np.arange(128) / 128) / 8)[..., None]
    fixed = estimate_frames(design, IQ.quantize(frames, design.sample), Trace())
    exact = estimate_floats(design, frames)
    assert np.abs(fixed.cfo_word * plan.cfo_word.format.lsb * 128 - cfo).max() < 0.02
    assert np.abs(exact.cfo - cfo).max() < 0.02
    assert fixed.start.tolist() == exact.start.tolist() == [early] * 4


@pytest.mark.parametrize(("name", "most"), [("lte-pss", 0.35), ("nr-pss", 0.9 * 84 / 127)])
def test_quality_tells_the_right_sequence_from_the_others(name, most):
    """Shifted by 43 subcarriers, another NR sequence matches on 84 of the 127."""
    frames = make_frames(load_design(name, {"n_id2": 2}), 1, 2, 30, cfo=[-3.0, 4.5]).samples
    qualities = []
    for n_id2 in range(3):
        design = load_design(name, {"n_id2": n_id2})
        fixed = estimate_frames(design, IQ.quantize(frames, design.sample), Trace()).quality / 256
        assert fixed == pytest.approx(estimate_floats(design, frames).quality, abs=0.04)
        qualities.append(fixed)
    assert np.max(qualities[:2]) < most
    assert 0.75 < qualities[2].min() <= qualities[2].max() < 0.99


@pytest.mark.parametrize(
    ("name", "size"),
    [
        *(("caf", size) for size in (48, 63, 288, 1280)),
        *(("caf-full-range", size) for size in (48, 80, 91, 255, 1536, 8192)),
        ("lte-pss", 80),
        ("lte-pss", 192),
        ("nr-pss", 1536),
    ],
)
def test_any_fft_size(name, size):
    # Oversampled, a chirp's path outgrows the preset's 4 taps, which then bias the offset by 0.011.
    taps = {"taps": 5} if (name, size) == ("lte-pss", 192) else {}
    design = load_design(name, {"fft_size": size, "corrector.enabled": False} | taps)
    plan = design.estimator_plan
    cfo = np.array([-0.49, -0.2, 0, 0.31, 0.48]) * size
    cfo = np.round(cfo) if plan.resolution else cfo
    frames = make_frames(design, 1, 5, 60, cfo, "awgn", start=design.estimator.advance).samples
    fixed = estimate_frames(design, IQ.quantize(frames, design.sample), Trace())
    exact = estimate_floats(design, frames)
    assert fixed.cfo_word * plan.cfo_word.format.lsb * size == pytest.approx(cfo, abs=0.015)
    assert exact.cfo == pytest.approx(cfo, abs=0.01)
    assert fixed.quality / 256 == pytest.approx(exact.quality, abs=0.22)  # Between bins: 0.9 dB.
