"""The semi-blind estimator and the long-prefix canceller."""

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.reference import semi_blind
from cfo_model.reference.long_prefix import cancel_offsets
from cfo_model.signals import make_frames
from cfo_model.signals.channels import gaussian
from cfo_model.spec.errors import InputError


@pytest.mark.parametrize(("users", "antennas"), [(1, 2), (2, 2), (2, 4), (3, 4)])
def test_semi_blind_is_exact_without_noise(users, antennas):
    settings = {"users": users, "antennas": antennas, "fft_size": 32, "period": 8, "blocks": 120}
    plan, rng = load_design("semi-blind", settings).estimator_plan, np.random.default_rng(users)
    cfo, taps = rng.uniform(-1.9, 1.9, users), gaussian(rng, (users, antennas, 6))
    time, frame = np.arange(plan.frame.length), np.zeros((plan.frame.length, antennas), complex)
    for sent, offset, links in zip(semi_blind.bursts(plan, rng, users), cfo, taps, strict=True):
        faded = np.array([np.convolve(sent, link)[time] for link in links])
        frame += (faded * np.exp(2j * np.pi * offset * time / 32)).T
    found, channels = semi_blind.separate(frame, plan)
    assert found == pytest.approx(cfo, abs=1e-7)
    assert np.abs(channels - taps).max() < 1e-6


@pytest.mark.slow
def test_semi_blind_has_the_error_of_an_independent_simulation():
    design, errors = load_design("semi-blind"), []
    for seed in range(60):
        frames = make_frames(design, seed, 1, snr_db=20)
        errors.append(semi_blind.estimate(frames.samples, design.estimator_plan).cfo - frames.cfo)
    assert np.mean(np.square(errors)) == pytest.approx(1.3e-5, rel=0.35)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"blocks": 127}, "128 blocks"), ({"antennas": 1}, "2 antennas"), ({"period": 63}, "period")],
)
def test_semi_blind_refuses_too_little(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_design("semi-blind", settings)


@pytest.mark.parametrize(
    ("offsets", "copies", "gain"),
    [
        ((0.2, -0.1), 2, 0.757),
        ((0.2, -0.1, 0.4), 3, 0.865),
        ((1.3, 1.3), 2, 0.5),
        ((0.3,), 4, 0.25),
    ],
)
def test_the_canceller_is_exact_and_has_its_noise_gain(offsets, copies, gain):
    rng, time = np.random.default_rng(1), np.arange(-(copies - 1) * 64 - 3, 64)
    users = gaussian(rng, (len(offsets), 64))
    received = (users[:, time % 64] * np.exp(2j * np.pi * np.outer(offsets, time) / 64)).sum(axis=0)
    cancelled = cancel_offsets(received, offsets, 64, copies=copies, delay=3)
    assert np.abs(cancelled.samples - users.sum(axis=0)).max() < 1e-10
    assert cancelled.noise_gain == pytest.approx(gain, abs=5e-4)
    noise = cancel_offsets(gaussian(rng, (500, len(time))), offsets, 64, copies=copies).samples
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(gain, rel=0.03)


@pytest.mark.parametrize(
    ("offsets", "options", "cause"),
    [
        ((0.2, 1.2), {}, "whole number"),
        ((0.2, 0.3), {"delay": 1}, "prefix of 65"),
        ((0.1, 0.2, 0.3), {"copies": 2}, "as many copies"),
        ((0.1, np.nan), {}, "finite"),
    ],
)
def test_the_canceller_refuses_what_it_cannot_remove(offsets, options, cause):
    with pytest.raises(InputError, match=cause):
        cancel_offsets(np.ones(128), offsets, 64, **options)
