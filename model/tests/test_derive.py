"""Designs derived from a preamble of the user's own."""

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cfo_model.core import run
from cfo_model.derive import design_from_preamble
from cfo_model.designs import load_design
from cfo_model.recordings import read_complex
from cfo_model.signals import make_recording
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def derive(preamble, **settings):
    return Design.from_dict(tomllib.loads(design_from_preamble(preamble, settings)))


def symbol(size, seed, prefix=0, copies=1):
    samples = np.fft.ifft(1j ** np.random.default_rng(seed).integers(0, 4, size), norm="ortho")
    return np.concatenate([samples[size - prefix :], *[samples] * copies])


def assert_reads(design, **options):
    stream = make_recording(design, 1, 12, snr_db=12, **options)
    found = run(design, stream.samples, correct=False).bursts
    assert len(found) == 12
    assert np.abs([burst.start for burst in found] - stream.starts).max() <= 8
    assert np.abs([burst.cfo for burst in found] - stream.cfo).max() < 0.1


def test_the_wifi_preamble_gives_the_wifi_preset():
    wifi = load_design("wifi")
    tapered = np.append(wifi.estimator_plan.burst.samples, 0.3)
    tapered[[0, 160]] *= 0.5
    design = derive(tapered, clocks_per_sample=5)
    assert (design.estimator, design.signal) == (wifi.estimator, wifi.signal)
    assert (design.framing, design.plan.spacing) == (wifi.framing, 161)


def test_the_worked_example(tmp_path):
    path = tmp_path / "preamble.txt"
    subprocess.run([sys.executable, EXAMPLES / "preamble512.py", path], check=True)
    assert np.allclose(read_complex(path), read_complex(EXAMPLES / "preamble512.txt"), atol=2e-6)
    shipped = load_design(EXAMPLES / "preamble512.toml")
    derived = derive(read_complex(path), sample_rate=30.72e6, channel="exp:100ns")
    assert (derived.signal, derived.estimator) == (shipped.signal, shipped.estimator)
    assert derived.plan.spacing <= shipped.plan.spacing
    assert_reads(shipped)


@pytest.mark.parametrize(
    "parts",
    [
        [symbol(32, 1, copies=8), symbol(128, 2, prefix=32)],
        [symbol(64, 1, prefix=16, copies=2), symbol(128, 2, prefix=16), symbol(128, 3, prefix=16)],
        [symbol(8, 1, copies=24), symbol(64, 2, prefix=16, copies=3)],
        [symbol(128, 1, copies=2), symbol(256, 2)],
    ],
    ids=["eight repeats", "a third symbol", "short repeats", "no prefixes"],
)
def test_other_preambles(parts):
    assert_reads(derive(np.concatenate(parts)))


def test_silence_round_the_preamble_is_left_out():
    preamble = np.concatenate([symbol(64, 1, copies=2), symbol(128, 2)])
    assert derive(np.pad(preamble, (40, 30))) == derive(preamble)


def test_a_short_prefix_is_found():
    design = derive(np.concatenate([symbol(64, 1, prefix=4, copies=2), symbol(128, 2, prefix=4)]))
    assert (design.signal.prefix, design.estimator.symbol_at) == (4, 136)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([symbol(64, 1, prefix=16), symbol(64, 2, prefix=16)], "two or more equal blocks"),
        ([symbol(64, 1), -symbol(64, 1), symbol(128, 2, prefix=16)], "odd subcarriers"),
        ([symbol(24, 1, copies=6), symbol(64, 2, prefix=16)], "no power of two"),
        ([symbol(32, 1, copies=4)], "too few for a known symbol"),
        ([symbol(32, 1, copies=4), np.exp(1j * np.pi * np.arange(-16, 64) ** 2 / 64)], "chirp"),
        ([np.zeros(400)], "all zero"),
    ],
)
def test_a_preamble_that_cannot_work_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        derive(np.concatenate(parts))
