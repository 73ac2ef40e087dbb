"""What interference does to `wifi`. With `-s`, it prints the rows of docs/wifi.md."""

import numpy as np
import pytest

from cfo_model import load_design, make_recording, run
from cfo_tools.studies.trials import judge_bursts

WIFI = load_design("wifi")
LEVEL, COUNT = -20, 1000


def tones(stream, rng, gain):
    """Each burst meets a tone of its own frequency."""
    burst = np.searchsorted(stream.ends[:-1], np.arange(len(stream.samples)))
    phase = np.cumsum(rng.uniform(-0.5, 0.5, COUNT)[burst])
    return gain * 10 ** (LEVEL / 20) * np.exp(2j * np.pi * phase)[:, None]


def packets(stream, rng, gain):
    """Another station's packet begins during each burst's STF."""
    other, added = make_recording(WIFI, rng, COUNT, 60, level=LEVEL), 0 * stream.samples
    for at, start in zip(stream.starts + rng.integers(160, size=COUNT), other.starts, strict=True):
        added[at : at + 380] = gain * other.samples[start : start + 380]
    return added


@pytest.mark.parametrize(
    ("source", "gain_db", "least_found", "most_hz"),
    [
        (tones, -20, 1.0, 4e3),
        (tones, -12, 1.0, 9e3),
        (tones, -6, 0.99, 25e3),
        (tones, 0, 0.15, None),
        (packets, -10, 0.99, 25e3),
        (packets, 0, 0.25, None),
    ],
)
def test_an_interferer(source, gain_db, least_found, most_hz):
    rng = np.random.default_rng(1)
    stream = make_recording(WIFI, rng, COUNT, 30, level=LEVEL)
    samples = stream.samples + source(stream, rng, 10 ** (gain_db / 20))
    outcome = judge_bursts(WIFI, run(WIFI, samples, correct=False).bursts, stream)
    hertz = np.abs(outcome.error[outcome.found]) * WIFI.subcarrier_spacing
    right = hertz[hertz < WIFI.subcarrier_spacing / 2]
    print(
        f"\n{source.__name__} at {gain_db} dB: {outcome.found.sum()} found, "
        f"{len(hertz) - len(right)} wrong integers, {outcome.false.sum()} false, "
        f"{np.sqrt(np.mean(right**2)):.0f} Hz rms, {right.max():.0f} Hz at most"
    )
    assert outcome.found.mean() >= least_found
    assert most_hz is None or hertz.max() < most_hz


def test_an_offset_beyond_half_the_sample_rate_aliases():
    stream = make_recording(WIFI, 1, 1, 30, cfo=12e6 / WIFI.subcarrier_spacing)
    assert run(WIFI, stream.samples).bursts[0].cfo_hz == pytest.approx(-8e6, abs=2e3)
