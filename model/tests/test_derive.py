"""Designs derived from a preamble of the user's own."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cfo_model.core import Core, run
from cfo_model.derive import derive_design, design_from_preamble
from cfo_model.designs import load_design
from cfo_model.recordings import read_complex
from cfo_model.reference.burst import run as run_float
from cfo_model.signals import make_recording, white_noise
from cfo_model.signals.preambles import SHAPES, random_preamble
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


def test_a_gap_before_the_known_symbol():
    design = derive(
        np.concatenate([symbol(32, 1, copies=4), np.zeros(40), symbol(80, 2, prefix=20)])
    )
    assert (design.signal.fft_size, design.signal.prefix, design.estimator.symbol_at) == (
        80,
        20,
        188,
    )


def test_a_short_prefix_is_found():
    design = derive(np.concatenate([symbol(64, 1, prefix=4, copies=2), symbol(128, 2, prefix=4)]))
    assert (design.signal.prefix, design.estimator.symbol_at) == (4, 136)


def assert_reads_in_both_models(design, count):
    """Across ±0.2·N or more, with `start` on the preamble's first sample."""
    assert design.estimator_plan.cfo_range >= 0.2 * design.signal.fft_size
    cfo = np.linspace(-0.97, 0.97, count) * design.estimator_plan.cfo_range
    stream = make_recording(design, 1, count, 15, cfo, symbols=1)
    for found in (
        run(design, stream.samples, correct=False).bursts,
        run_float(design, stream.samples),
    ):
        assert [burst.start for burst in found] == pytest.approx(stream.starts, abs=1)
        assert [burst.cfo for burst in found] == pytest.approx(cfo, abs=0.1)


def sized(*sizes, marks=()):
    return [
        pytest.param(
            shape, size, marks=marks or [pytest.mark.slow] * ("sym" in shape and size > 99)
        )
        for shape in SHAPES
        for size in sizes
        if shape != "one comb" or size > 256
    ]


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        *sized(80, 288),
        *sized(48, 64, 1280, marks=pytest.mark.slow),
        *sized(1536, 5000, 8192, marks=pytest.mark.long),
    ],
)
def test_a_random_preamble_of_each_shape(shape, size):
    prefix = size // (4 if shape == "short and long fields" else 8)
    design = derive(random_preamble(shape, size, size, prefix).astype(np.complex64))
    assert (design.signal.fft_size, design.signal.prefix) == (size, prefix)
    assert design.kind == ("caf-full-range" if "symbol" in shape else "preamble")
    assert_reads_in_both_models(design, 5 if size < 1000 else 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("period", "copies", "cause"),
    [(9000, 2, "have a period of 9000, above .* 8192"), (7000, 5, "end at sample 35000, .* 32768")],
)
def test_repeats_too_long_for_the_detector_are_named(period, copies, cause):
    repeats = symbol(period, 1, copies=copies)
    derived = derive_design(np.concatenate([repeats, symbol(256, 2, prefix=32)]))
    design = Design.from_dict(tomllib.loads(derived.text))
    assert (design.kind, design.signal.fft_size) == ("caf-full-range", 256)
    assert design.estimator.symbol_at == len(repeats) + 32
    assert re.search(cause, " ".join(derived.notes))
    assert_reads_in_both_models(design, 2)
    with pytest.raises(InputError, match=cause):
        derive(repeats)


@pytest.mark.parametrize(
    "signs", ["++--", "++-+", "+--+", "+-+-+", "+++-+", "+++--+-", "+" * 8 + "--"]
)
@pytest.mark.parametrize("mode", ["detector", "marker"])
def test_any_signs(signs, mode):
    repeats = np.kron([1 if sign == "+" else -1 for sign in signs], symbol(24, 1))
    design = derive(np.concatenate([repeats, symbol(64, 2, prefix=16)]), mode=mode)
    stream = make_recording(design, 1, 6, snr_db=15)
    found = run(design, stream.samples, stream.markers, correct=False).bursts
    assert [burst.start for burst in found] == stream.starts.tolist()
    assert [burst.cfo for burst in found] == pytest.approx(stream.cfo, abs=0.05)


@pytest.mark.parametrize("shape", ["odd subcarriers", "any period", "one symbol"])
def test_an_oversampled_preamble_keeps_its_start(shape):
    assert_reads_in_both_models(derive(random_preamble(shape, 1, 256, 32, band=0.25)), 4)


def test_a_recorded_preamble_with_some_noise():
    clean = random_preamble("odd subcarriers", 1, 128, 32)
    noisy = derive(clean + white_noise(np.random.default_rng(1), len(clean), -30)[:, 0])
    assert (noisy.signal, noisy.estimator.period) == (derive(clean).signal, 64)
    assert_reads_in_both_models(noisy, 4)


@pytest.mark.parametrize("shape", ["any signs", "one symbol"])
def test_chunks_change_no_result(shape):
    design = derive(random_preamble(shape, 1, 48, 12))
    samples, core = make_recording(design, 1, 3).samples, Core(design)
    outputs = [*map(core.push, np.array_split(samples, 41)), core.finish()]
    words = [(burst.start, burst.cfo_word) for output in outputs for burst in output.bursts]
    assert len(words) == 3
    assert words == [(burst.start, burst.cfo_word) for burst in run(design, samples).bursts]


def test_an_open_fft_size_is_stated_and_can_be_set():
    preamble = random_preamble("quarters, then halves", 1, 256, 32)
    (note,) = (derived := derive_design(preamble)).notes
    assert "assumed fft_size = 256 and prefix = 32" in note and "--set fft_size=" in note
    assert "fft_size = 256 and" in " ".join(derived.text.replace("#", "").split())
    assert derive(preamble, fft_size=128).signal.prefix == 16
    assert derive_design(preamble, {"fft_size": 128, "prefix": 16}).notes == []
    assert derive_design(random_preamble("odd subcarriers", 1, 64, 16)).notes == []


def test_one_symbol_trades_range_for_clocks():
    preamble = random_preamble("one symbol", 1, 128, 16)
    (note,) = derive_design(preamble).notes
    assert "At 108 clocks per sample it covers ±26" in note and "256 for ±64" in note
    (warning,) = derive_design(preamble, {"clocks_per_sample": 32}).warnings
    assert "At 32 clocks per sample it covers ±7 " in warning
    assert derive(preamble, clocks_per_sample=32, search=26).plan.detector.lanes == 4
    with pytest.raises(InputError, match=r"±1 subcarrier takes 12.* 256 for ±64"):
        derive(preamble, clocks_per_sample=4)


def chirp(root, prefix, size, copies=1):
    return np.exp(1j * np.pi * root * np.arange(-prefix, copies * size) ** 2 / size)


def test_random_repeats_resolve_a_chirp():
    design = derive(np.concatenate([symbol(128, 1, prefix=16, copies=2), chirp(1, 16, 256)]))
    assert design.estimator.search_window > 256
    assert_reads(design, channel="0:0,3:-3")


@pytest.mark.parametrize(("root", "safe"), [(1, 0.5), (25, 1)])
def test_chirps_alone_narrow_the_range_to_what_is_safe(root, safe):
    derived = derive_design(chirp(root, 0, 128, copies=4), {"fft_size": 128})
    design = Design.from_dict(tomllib.loads(derived.text))
    assert design.estimator_plan.cfo_range == pytest.approx(safe, abs=0.01)
    assert "chirp" in derived.warnings[0] and f"±{safe} subcarriers are safe" in derived.warnings[0]
    assert_reads(design, channel="0:0,3:-3")


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (chirp(1, 16, 128), "chirp.*within ±0.5 subcarriers"),
        (np.exp(0.3j * np.arange(400)), "a single tone"),
        (symbol(9000, 1), "fft_size is 9000"),
        (symbol(20, 1), "32 to 65536 samples, not 20"),
        (np.r_[symbol(64, 1), np.nan], "sample 64 of the preamble is not finite"),
        (np.zeros(400), "all zero"),
    ],
    ids=["chirp", "tone", "long", "short", "nan", "zero"],
)
def test_a_refusal_names_its_cause(samples, message):
    with pytest.raises(InputError, match=message):
        derive(samples)


@pytest.mark.parametrize("name", ["gnuradio", "wifi-p", "wifi-40"])
def test_a_standard_preset(name):
    assert_reads_in_both_models(load_design(name), 9)


@pytest.mark.recordings
@pytest.mark.parametrize("cfo", [0, -31.5, -1, 0.5, 13.4])
def test_gnu_radios_own_transmitter(cfo):
    sent = read_complex(Path(os.environ["OFDM_CFO_CAPTURES"]) / "gnuradio_ofdm_tx.cf32")
    for design in load_design("gnuradio"), derive(sent[:160]):
        found = run(design, sent * np.exp(2j * np.pi * cfo / 64 * np.arange(len(sent)))).bursts
        assert [burst.start for burst in found] == list(range(0, 9600, 1600))
        assert [burst.cfo for burst in found] == pytest.approx([cfo] * 6, abs=0.002)
