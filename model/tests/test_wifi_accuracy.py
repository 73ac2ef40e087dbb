"""The wifi core on hard signals. `pytest -m long -s` on this file prints the table in the docs."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from cfo_model.core import run
from cfo_model.designs import load_design
from cfo_model.recordings import open_recording
from cfo_model.reference import burst as reference
from cfo_model.signals import gfsk, make_recording, tone, white_noise

WIFI = load_design("wifi")
RATE, SPACING = 20e6, 312.5e3


def bursts(seed, count, **options):
    return make_recording(WIFI, seed, count, **{"symbols": 1, "gap": (200, 300)} | options)


def plain(**options):
    def scene(seed, count):
        stream = bursts(seed, count, **options)
        return stream, stream.samples

    return scene


def cyclic_shift(seed, count):
    """Two transmit chains, the second 200 ns early, each through 150 ns of delay spread."""
    powers = np.convolve(np.exp(-np.arange(25) / 3), [1, 0, 0, 0, 1])
    channel = ",".join(f"{n}:{10 * np.log10(power)}" for n, power in enumerate(powers))
    return plain(snr_db=10, channel=channel)(seed, count)


def agc_step(gain_db, first, last):
    """The gain is so much higher or lower until `first` to `last` samples into the short field."""

    def scene(seed, count):
        stream = bursts(seed, count, snr_db=25, level=-12 - max(gain_db, 0))
        samples, ends = stream.samples.copy(), np.concatenate([[0], stream.ends])
        steps = np.random.default_rng(seed).integers(first, last + 1, count)
        for quiet_from, start, step in zip(ends, stream.starts, steps, strict=False):
            samples[quiet_from + 100 : start + step] *= 10 ** (gain_db / 20)
        return stream, samples

    return scene


def after_loud_burst(seed, count):
    stream, rng = bursts(seed, count, snr_db=25, level=-42), np.random.default_rng(seed)
    samples = stream.samples.copy()
    for start in stream.starts:
        samples[start - 190 : start - 40] += white_noise(rng, 150, -12)
    return stream, samples


SCENES = {
    # name: (scene, share found, rms error in Hz)
    "3 dB": (plain(snr_db=3), 0.998, 4900),
    "10 dB": (plain(snr_db=10), 1.0, 2000),
    "100 ns delay spread, 3 dB": (plain(snr_db=3, channel="exp:100ns"), 0.988, 5000),
    "150 ns and a cyclic shift, 10 dB": (cyclic_shift, 0.986, 1900),
    "-60 dBFS, 30 dB": (plain(snr_db=30, level=-60), 1.0, 210),
    "the gain rises 30 dB, 1 to 128 samples in": (agc_step(-30, 1, 128), 0.999, 370),
    "the gain falls 30 dB, 28 to 128 samples in": (agc_step(30, 28, 128), 0.993, 370),
    "the gain falls 30 dB, 1 to 27 samples in": (agc_step(30, 1, 27), 0.72, 370),
    "40 samples after a signal 30 dB stronger": (after_loud_burst, 0.95, 360),
}


def score(design, stream, samples):
    found = run(design, samples, correct=False).bursts
    starts, cfo = np.array([(burst.start, burst.cfo) for burst in found]).T
    nearest = np.abs(starts[:, None] - stream.starts).argmin(axis=1)
    errors = (cfo - stream.cfo[nearest] + 32) % 64 - 32
    right = (np.abs(starts - stream.starts[nearest]) <= 16) & (np.abs(errors) < 0.5)
    rms = np.sqrt(np.mean(errors[right] ** 2)) * SPACING
    return right.sum() / len(stream.starts), rms, int((~right).sum())


@pytest.mark.parametrize("count", [200, pytest.param(5000, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", SCENES)
def test_finds_bursts_and_reads_their_offset(name, count):
    scene, share, rms = SCENES[name]
    found, error, wrong = score(WIFI, *scene(1, count))
    print(f"| {name} | {found:.2%} | {error:.0f} Hz | {wrong} |")
    assert found >= share - 3 * np.sqrt(share * (1 - share) / count) - 1 / count
    assert error <= rms * (1.05 + 3 / np.sqrt(2 * count))
    assert wrong <= count / 200


def preamble(level=-15.0, cfo=0.0):
    samples = WIFI.estimator_plan.burst.samples * 10 ** (level / 20)
    return samples * np.exp(2j * np.pi * cfo / 64 * np.arange(len(samples)))


def second_training_field():
    """What follows an 802.11n header: 80 short samples, then one long symbol, then data."""
    rng, known = np.random.default_rng(1), preamble()
    before, after = (white_noise(rng, 400)[:, 0] for _ in range(2))
    return np.concatenate([before, known[:80], known[176:256], after])


@pytest.mark.parametrize(
    "samples",
    [
        tone(4000, 0.0371),
        tone(4000, 1 / 16, -3),
        tone(4000, 0.0, -6),
        np.zeros(2000, complex),
        white_noise(np.random.default_rng(1), 40000, 0),
        gfsk(np.random.default_rng(1), 40000, 0.1),
        second_training_field(),
        np.zeros(0, complex),
    ],
    ids=["tone", "tone on a pilot", "dc", "silence", "noise", "gfsk", "ht-stf", "nothing"],
)
@pytest.mark.filterwarnings("ignore:.*were clipped")
def test_reports_nothing_on(samples):
    output = run(WIFI, samples)
    assert output.bursts == []
    assert len(output.samples) == len(samples)


@pytest.mark.long
@pytest.mark.parametrize(("make", "millions", "most"), [(white_noise, 20, 0), (gfsk, 10, 3)])
def test_false_bursts_are_rare(make, millions, most):
    rng, false = np.random.default_rng(2), 0
    for _ in range(millions):
        samples = (
            make(rng, 10**6) if make is white_noise else make(rng, 10**6, rng.uniform(-0.4, 0.4))
        )
        false += len(run(WIFI, samples + white_noise(rng, 10**6, -45), correct=False).bursts)
    print(f"| {make.__name__}, {millions} million samples | {false} false |")
    assert false <= most


@pytest.mark.parametrize("cfo", [-31.7, -2.0, 0.0, 0.5, 1.0, 13.3, 31.7])
@pytest.mark.parametrize(
    ("before", "dc"),
    [(np.zeros(0), 0), (np.zeros(30), 0.2 + 0.3j), (tone(500, 0.01, -3)[:, 0], 0)],
    ids=["at sample 0", "on dc", "after a loud tone"],
)
def test_finds_a_burst_that_is_cut_off_after_its_preamble(before, dc, cfo):
    lead = np.concatenate([before, np.zeros(200 * (len(before) > 100))])
    (burst,) = run(WIFI, np.concatenate([lead, preamble(-20, cfo)]) + dc).bursts
    assert abs(burst.start - len(lead)) <= 1
    assert abs(burst.cfo - cfo) * SPACING < 100


def test_a_burst_that_began_before_the_stream_has_a_negative_start():
    output = run(WIFI, np.concatenate([preamble(cfo=3.2)[20:], np.zeros(50)]))
    assert [burst.start for burst in output.bursts] == [-20]
    assert np.flatnonzero(output.start_marks).tolist() == [0]
    assert np.flatnonzero(output.window_marks).tolist() == [316]


def test_a_burst_that_the_end_cuts_into_is_dropped():
    output = run(WIFI, preamble()[:305])
    assert output.bursts == []
    assert [each.reason for each in output.rejected] == ["the training reaches past the end"]


@pytest.mark.parametrize("cfo", [-31.3, -0.736, 0.013, 7.5, 20.1])
def test_gives_back_a_clean_packet(cfo):
    stream = bursts(3, 1, snr_db=np.inf, cfo=cfo, symbols=20)
    output, span = run(WIFI, stream.samples), slice(stream.starts[0], stream.ends[0])
    sent, given = stream.clean[span], output.samples.to_complex(WIFI.sample)[span]
    assert 10 * np.log10(np.sum(np.abs(given - sent) ** 2) / np.sum(np.abs(sent) ** 2)) < -45


def test_agrees_with_the_float_pipeline():
    stream = bursts(4, 100, snr_db=10)
    fixed, exact = run(WIFI, stream.samples).bursts, reference.run(WIFI, stream.samples)
    assert len(fixed) == len(exact) == 100
    pairs = [(a, b) for a, b in zip(fixed, exact, strict=True) if a.start == b.start]
    assert len(pairs) > 85
    assert max(abs(a.cfo - b.cfo) for a, b in pairs) * SPACING < 25


def test_a_marker_replaces_the_detector():
    stream = bursts(5, 20, snr_db=20)
    found = run(WIFI.replace({"mode": "marker"}), stream.samples + 0.1, stream.markers).bursts
    assert np.abs([burst.start for burst in found] - stream.starts).max() <= 1
    assert np.abs([burst.cfo for burst in found] - stream.cfo).max() * SPACING < 2500


@pytest.mark.recordings
@pytest.mark.parametrize("added", [0, -9.9e6, -4.0625e6, -625e3, 156.25e3, 312.5e3, 2.7e6, 9.9e6])
def test_real_recordings(added):
    folder = Path(os.environ["OFDM_CFO_CAPTURES"])
    files = json.loads((folder / "truth.json").read_text())["files"]
    files = {name: file["truth"] for name, file in files.items() if name.startswith("wifi")}
    assert files
    for name, truth in files.items():
        recording = open_recording(folder / name, WIFI)
        samples = recording.values(0, recording.length)[:, 0]
        dc = samples.mean() if "bladerf" in name else 0  # A receiver's DC stays at 0 Hz.
        turned = (samples - dc) * np.exp(2j * np.pi * added / RATE * np.arange(len(samples))) + dc
        found = run(WIFI, turned, correct=False).bursts
        for true in truth["bursts"]:
            near = [burst for burst in found if abs(burst.start - true["start"]) <= 3]
            assert near or not true["stf_intact"], (name, true["start"])
            for burst in near:
                assert abs(burst.cfo_hz - true["cfo_hz"] - added) < 1000, (name, true["start"])
                found.remove(burst)
        spans = truth["unlabelled_spans"]
        assert [b.start for b in found if not any(lo <= b.start < hi for lo, hi in spans)] == []


@pytest.mark.parametrize("level", [-30, -9])
def test_loses_at_most_a_tenth_of_a_decibel_to_float(level):
    offsets = np.linspace(-31.99, 31.99, 150)
    stream = bursts(6, len(offsets), snr_db=10, level=level, cfo=offsets)

    def mse(found):
        return np.mean(((np.array([burst.cfo for burst in found]) - offsets + 32) % 64 - 32) ** 2)

    fixed = run(WIFI, stream.samples, correct=False).bursts
    assert 10 * np.log10(mse(fixed) / mse(reference.run(WIFI, stream.samples))) < 0.1
