"""The simulated signals have the statistics, the offset and the timing that they claim."""

import numpy as np
import pytest
from scipy.special import j0

from cfo_model.designs import load_design
from cfo_model.signals import PROFILES, gfsk, load_channel, make_frames, make_recording, tone
from cfo_model.signals.channels import phasors
from cfo_model.signals.link import draw_offsets
from cfo_model.spec.errors import InputError


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@pytest.mark.parametrize("name", PROFILES)
def test_paths_have_the_profiles_powers(name):
    delays, powers_db = PROFILES[name]
    channel, wanted = load_channel(name, 1e6), 10 ** (np.array(powers_db) / 10)
    gains = channel.draw(np.random.default_rng(1), (20_000,), 1)[..., 0]
    assert channel.delays == tuple(delays)
    assert np.mean(np.abs(gains) ** 2, axis=0) == pytest.approx(wanted / wanted.sum(), rel=0.04)


def test_an_exponential_profile_has_its_delay_spread():
    channel = load_channel("exp:250ns", 20e6)
    spread = np.sqrt(np.cov(channel.delays, aweights=channel.powers, ddof=0))
    assert spread == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n5 -3\n",
        "\ufeffdelay,power\r\n0,0\r\n250 ns,-3 dB\r\n",
        "# mine\n0:0\n0.25us;-3 # echo",
    ],
)
def test_a_profile_reads_the_same_from_a_file_as_from_text(tmp_path, text):
    (tmp_path / "my paths.csv").write_bytes(text.encode())
    read, written = (load_channel(c, 20e6) for c in (str(tmp_path / "my paths.csv"), "0:0,5:-3"))
    assert (read.delays, read.powers) == (written.delays, written.powers)


@pytest.mark.parametrize(
    "text", ["ra7", "exp:0", "exp:1s", "exp:nan", "0:0,3", "-1:0", "0:nan", "0:loud", "1e9:0", "."]
)
def test_a_bad_channel_is_refused(text):
    with pytest.raises(InputError):
        load_channel(text, 20e6)


def test_moving_paths_have_jakes_autocorrelation():
    channel = load_channel("awgn", 1e4, doppler=100)
    gains = channel.draw(np.random.default_rng(2), (8000,), 100)[:, 0]
    measured = np.mean(gains * gains[:, :1].conj(), axis=0)
    assert np.abs(measured - j0(2 * np.pi * 0.01 * np.arange(100))).max() < 0.05


def test_phasors_equal_the_exponential():
    turns, first = np.array([0.3, -0.0123]), np.array([-7, 2])
    wanted = np.exp(2j * np.pi * turns[:, None] * (first[:, None] + np.arange(1000)))
    assert np.allclose(phasors(turns, 1000, first), wanted, rtol=0, atol=1e-11)


def test_offsets_cover_the_range_and_stay_in_it():
    rng = np.random.default_rng(3)
    assert set(draw_offsets(rng, 200, "integer", 2)) == {-2, -1, 0, 1}
    assert set(draw_offsets(rng, 200, "integer + .5", 2)) == {-1.5, -0.5, 0.5, 1.5}
    assert set(draw_offsets(rng, 200, "integer-0.25", 2)) == {-1.25, -0.25, 0.75, 1.75}
    assert 1.98 < np.abs(draw_offsets(rng, 1000, "uniform", 2)).max() <= 2


def test_a_frame_is_the_delayed_training_through_the_channel_turned_by_the_offset():
    design = load_design("morelli-moretti")
    frames = make_frames(design, 4, 100, np.inf, "uniform", "ra6", level=0)
    training = np.fft.fft(design.estimator_plan.replica)
    turned_back = frames.samples[..., 0] * np.exp(
        -2j * np.pi * np.outer(frames.cfo, range(128)) / 128
    )
    taps = np.fft.ifft(np.fft.fft(turned_back) / training)
    assert set(frames.start) == set(range(11))
    for response, start in zip(taps, frames.start, strict=True):
        assert list(np.flatnonzero(np.abs(response) > 1e-9)) == list(range(start, start + 6))
        assert np.linalg.norm(response) == pytest.approx(1)


@pytest.mark.parametrize("fading", ["unit", "rayleigh"])
def test_frames_have_their_level_and_snr(fading):
    frames = make_frames(load_design("yu-su-a"), 5, 3000, 3.0, 0.2, "yusu10", fading, -20.0)
    signal = frames.at(np.inf, -20 - 10 * np.log10(1 + 10**-0.3)).samples
    assert power_db(frames.samples) == pytest.approx(-20, abs=0.1)
    assert power_db(signal) - power_db(frames.samples - signal) == pytest.approx(3, abs=0.1)
    assert (np.mean(np.abs(frames.received) ** 2, axis=1).std() > 0.2) == (fading == "rayleigh")


@pytest.mark.parametrize("mode", ["detector", "marker", "framed"])
def test_a_recording_holds_the_training_at_each_start(mode):
    design = load_design("schmidl-cox", {"framing.mode": mode, "clocks_per_sample": 5})
    stream = make_recording(design, 6, 4, np.inf, level=0)
    burst = design.estimator_plan.burst
    for start, cfo in zip(stream.starts, stream.cfo, strict=True):
        turn = np.exp(2j * np.pi * cfo * np.arange(32) / 64)
        assert np.allclose(stream.samples[start:][:32, 0], stream.clean[start:][:32, 0] * turn)
        match = np.vdot(burst.samples[burst.origin :][:32], stream.clean[start:][:32, 0])
        assert abs(match) == pytest.approx(32)
    assert list(np.flatnonzero(stream.markers)) == list(stream.starts)
    assert mode == "framed" or np.diff(stream.starts).min() >= design.plan.spacing


def test_interferers_have_their_level_and_frequency():
    keyed = gfsk(np.random.default_rng(7), 4000, 0.1, -20)[:, 0]
    swing = np.angle(keyed[1:] * keyed[:-1].conj()) / (2 * np.pi) - 0.1
    assert np.allclose(np.abs(keyed), 0.1)
    assert (swing.min(), swing.max()) == pytest.approx((-0.008, 0.008), rel=0.01)
    assert np.allclose(tone(4, 0.25, 0)[:, 0], [1, 1j, -1, -1j])
