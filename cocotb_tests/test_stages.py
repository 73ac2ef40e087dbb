"""Whole cores in RTL, on the cases that test the stages round the estimator."""

from pathlib import Path

import numpy as np
import pytest

from cfo_cosim import check_core, check_estimator
from cfo_model.designs import load_design
from cfo_model.iq import IQ
from cfo_model.signals import make_frames, make_recording, tone
from cfo_model.spec.memories import DEEPEST_RAM

EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "preamble512.toml"
slow = pytest.mark.slow


def assert_never_stalled(design, run):
    assert set(np.diff(run.clocks["input"])) == {design.hardware.clocks_per_sample}


@pytest.mark.parametrize(
    ("name", "settings", "sim"),
    [
        ("schmidl-cox", {}, "icarus"),
        ("cyclic-prefix", {"clocks_per_sample": 4}, "icarus"),
        ("moose", {"clocks_per_sample": 4, "antennas": 3, "combine": True}, "icarus"),
        pytest.param("wifi", {}, "verilator", marks=slow),
        pytest.param("wifi", {"clocks_per_sample": 16}, "verilator", marks=slow),
    ],
)
def test_keeps_up_with_candidates_that_come_as_often_as_they_can(name, settings, sim):
    design = load_design(name, {"mode": "detector"} | settings)
    samples = tone(design.plan.spacing * (40 if sim == "verilator" else 7), 0.25)
    samples = samples.repeat(design.signal.antennas, axis=1)
    assert_never_stalled(design, check_core(design, samples, sim=sim, steady=True))


SMALL_CAF = {"fft_size": 32, "prefix": 4, "taps": 2, "channel": "awgn"}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("moose", {"clocks_per_sample": 1}),
        ("moose", {"clocks_per_sample": 3}),
        ("schmidl-cox", {"clocks_per_sample": 16}),
        ("caf", SMALL_CAF | {"clocks_per_sample": 1}),
        pytest.param(
            "caf", SMALL_CAF | {"clocks_per_sample": 8, "marker_spacing": 110}, marks=slow
        ),
        pytest.param("yu-su-a", {}, marks=slow),
    ],
)
def test_keeps_up_with_markers_at_the_stated_spacing_and_answers_in_time(name, settings):
    design = load_design(name, settings)
    plan, count = design.plan, design.plan.spacing * 8
    markers = np.arange(count) % plan.spacing == 0
    run = check_core(design, tone(count, 0.001), markers, steady=True)
    assert_never_stalled(design, run)
    assert (
        np.array(run.clocks["results"]) - np.array(run.clocks["input"])[markers]
    ).max() <= plan.timing.latency


@slow
def test_keeps_up_through_a_buffer_that_is_a_chain_of_fifos():
    design = load_design("caf-full-range", {"clocks_per_sample": 2})
    assert design.plan.timing.buffer_depth > DEEPEST_RAM
    count = design.plan.spacing * 2
    markers = np.arange(count) % design.plan.spacing == 0
    run = check_core(design, tone(count, 0.001), markers, sim="verilator", steady=True)
    assert_never_stalled(design, run)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(n, marks=slow) for n in range(3, 8))])
def test_random_stages(seed):
    rng = np.random.default_rng(seed)
    settings = {
        "mode": ["detector", "marker", "detector", "framed"][seed % 4],
        "sample_width": int(rng.integers(6, 19)),
        "dc_shift": int(rng.integers(0, 6)),
        "threshold": rng.uniform(0.3, 0.8),
        "power_floor": rng.choice([0, 0.01]),
        "min_quality": rng.choice([0, 0.6]),
        "corrector.enabled": seed % 3 != 2,
        "clocks_per_sample": int(rng.choice([1, 4])),
        "hold": True,
        "user_width": int(rng.integers(0, 9)),
        "index_width": int(rng.choice([16, 32])),
        "rounding": str(rng.choice(["floor", "half-up", "half-even"])),
        "overflow": str(rng.choice(["saturate", "wrap"])),
    }
    if settings["mode"] == "detector":
        settings |= {"detector.dc_block": "fxp-s8/7", "antennas": 1 + seed // 2, "combine": True}
    design = load_design(str(rng.choice(["schmidl-cox", "cyclic-prefix", "repetitive"])), settings)
    stream = make_recording(design, rng, 4, level=-7, symbols=1, gap=(0, 60))
    hold = np.repeat(rng.random(len(stream.samples)) < 0.2, 25)[: len(stream.samples)]
    run = check_core(design, stream.samples[:-5], stream.markers[:-5], hold[:-5], seed=seed)
    assert len(run.clocks["input"]) == len(hold) - 5


@pytest.mark.parametrize(
    "settings",
    [
        {"mode": "detector"},
        pytest.param({"mode": "marker", "sample_width": 12, "search": 9}, marks=slow),
        pytest.param(
            {"rounding": "half-even", "overflow": "wrap", "margin": 2.625, "spacing": 200}
            | {"search.scaled": 9, "search.mixed": 8, "fine.centered": "fxp-s11/12"}
            | {"fine.cordic.angle": 11, "coarse_word": 12, "cfo_word": 15, "fine.normalized": 6},
            marks=slow,
        ),
        pytest.param({"clocks_per_sample": 10}, marks=slow),
        pytest.param(
            {
                "antennas": 3,
                "mode": "marker",
                "search.power": "fxp-u8/2",
                "fine.centered": "fxp-s9/11",
            },
            marks=slow,
        ),
    ],
    ids=["preset", "marker", "narrowed", "shared", "antennas"],
)
def test_the_preamble_estimator_and_its_schedule(settings):
    design = load_design("wifi", settings)
    plan, made = design.estimator_plan, make_frames(design, 1, 3, cfo=[-7.3, 0.5, 6.1], level=-9)
    made.samples[1] = -1 - 1j
    coarse = None
    if plan.coarse:
        coarse = np.rint(((made.cfo + 2) % 4 - 2) / 64 / plan.coarse.lsb).astype(np.int64)
    check_estimator(design, IQ.quantize(made.samples, design.sample), coarse)


@slow
def test_the_worked_example_keeps_up_in_multipath():
    design = load_design(EXAMPLE)
    stream = make_recording(design, 1, 3, snr_db=10)
    run = check_core(design, stream.samples, sim="verilator", steady=True)
    assert_never_stalled(design, run)
    assert len(run.clocks["results"]) == 3
