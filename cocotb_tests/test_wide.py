"""Cores with several samples per clock give the bits of the same design at one."""

from dataclasses import replace

import numpy as np
import pytest

from cfo_cosim import check_core
from cfo_model.designs import load_design
from cfo_model.signals import make_recording, white_noise
from cfo_model.spec.errors import InputError
from cfo_vectors import Stimulus, hard_cases, make_vectors
from cfo_vectors.maker import Maker, ended

slow, long = pytest.mark.slow, pytest.mark.long

SMALL = {"fft_size": 16, "prefix": 4, "sample_width": 8}
DETECTED = SMALL | {"mode": "detector", "hold": True}


def wide(preset, lanes, settings):
    return load_design(preset, settings | {"samples_per_clock": lanes})


def restless(design, seed, streams=5):
    """Streams of noise and plateaus with random markers and holds, so that events share words."""
    maker, parts = Maker(design, seed), []
    rng, gap, antennas = maker.rng, maker.gap, design.signal.antennas
    for number in range(streams):
        count = int(rng.integers(1, 14 * gap)) if number else 1

        def spells(values, count=count):
            return np.repeat(values, (gap ** rng.random(count)).astype(int), axis=0)[:count]

        noise = np.hstack([white_noise(rng, count, 0) for _ in range(antennas)])
        square = np.resize([1, 1j, -1, -1j], (count, 1))
        values = np.where(spells(rng.random((count, 1)) < 0.2), square, noise)
        values *= 10 ** (spells(rng.uniform(-30, 6, (count, 1))) / 20)
        part = maker.piece(values, rng.random(count) < rng.choice([2 / gap, 0.4]))
        ends = {"last": np.arange(count) == count - 1, "packet": rng.random(count) < 0.05}
        parts.append(replace(part, hold=spells(rng.random(count) < 0.3), **ends))
    return Stimulus.join(parts)


MARKED = SMALL | {"mode": "marker", "hold": True}
RECEIVER = {"remove_dc": True, "symbol_marks": True, "back_off": 2, "antennas": 2}
NARROW = {"detector.dc_block": "fxp-s6/6", "power_floor": 0.01, "combine": True}
SEARCHED = {"mode": "detector", "piece": 32}
PACKETS = {"hardware.tlast": "pass", "iq_order": "i-low", "user_width": 2}

CORES = {
    "markers": ("moose", 4, MARKED | {"user_width": 3}),
    "detector": ("schmidl-cox", 2, DETECTED | {"spacing": 201, "threshold": 0.2}),
    "markers at any distance": ("schmidl-cox", 8, MARKED | RECEIVER | {"fft_size": 18}),
    "receiver": (
        "schmidl-cox",
        4,
        DETECTED | RECEIVER | NARROW | {"spacing": 402, "lag": 7, "window": 9, "threshold": 0.3},
    ),
    "eight lanes": ("schmidl-cox", 8, DETECTED | {"spacing": 805, "lag": 3, "threshold": 0.1}),
    "symbols": ("cyclic-prefix", 4, DETECTED | {"spacing": 483, "prefix": 5, "dc_shift": 0}),
    "packets": ("moose", 2, MARKED | PACKETS | {"ports": "valid", "remove_dc": True}),
    "results only": ("moose", 8, MARKED | {"enabled": False}),
}


MARKS = {"markers": (), "detector": slow, "packets": slow}


@pytest.mark.parametrize("name", [pytest.param(n, marks=MARKS.get(n, long)) for n in CORES])
def test_events_in_every_lane(name):
    design = wide(*CORES[name])
    run = check_core(design, restless(design, 1), sim="icarus" if name in MARKS else "verilator")
    assert len(set(run.vectors.column("results", "start") % design.hardware.lanes)) > 1


@pytest.mark.parametrize(
    ("mode", "lanes"),
    [pytest.param("marker", 8, marks=slow), pytest.param("detector", 4, marks=long)],
)
def test_bursts_at_the_stated_spacing_never_stall_the_input(mode, lanes):
    key = "marker_spacing" if mode == "marker" else "spacing"
    with pytest.raises(InputError, match=rf"{key} to \d+ or more") as refusal:
        wide("moose", lanes, SMALL | {"mode": mode, "fft_size": 64, key: 130})
    spacing = int(str(refusal.value).split()[-3])
    design = wide("moose", lanes, SMALL | {"mode": mode, "fft_size": 64, key: spacing})
    assert design.plan.spacing <= spacing
    maker = Maker(design, 0)
    burst = maker.burst(data=False, snr_db=np.inf)
    silence = maker.piece(np.zeros((spacing - len(burst), 1)))
    run = check_core(design, ended(Stimulus.join([burst, silence] * 12)), steady=True)
    assert len(run.vectors.words["results"]) == 12
    assert np.diff(run.clocks["input"]).max() == 1
    starts = run.vectors.column("results", "start")
    assert max(run.clocks["results"] - run.clocks["input"][starts]) <= design.plan.timing.latency


@pytest.mark.parametrize("lanes", [2, 4, 8])
def test_the_vectors_are_those_of_one_sample_per_clock(lanes):
    serial = load_design("wifi", {"spacing": 8000})
    design = serial.replace({"samples_per_clock": lanes})
    stream = make_recording(serial, 0, 2, snr_db=20)
    sets = [make_vectors(each, Stimulus.of(each, stream.samples)) for each in (serial, design)]
    assert sets[0].words["results"]
    assert sets[0].words == sets[1].words
    assert design.plan.timing.clocks_per_sample * lanes == 1


def test_the_hard_cases_begin_a_burst_and_end_a_stream_in_every_lane():
    cases = hard_cases(wide("moose", 8, MARKED), margins=False)
    lengths = np.diff(np.flatnonzero(cases.last), prepend=-1)
    places = np.concatenate([np.arange(length) for length in lengths])
    assert set(lengths % 8) == set(places[cases.start] % 8) == set(range(8))


@pytest.mark.parametrize(
    ("preset", "settings", "cause"),
    [
        ("wifi", {"samples_per_clock": 4}, r"set detector.spacing to 3204 or more"),
        ("wifi", {"samples_per_clock": 3}, "power of two"),
        ("moose", {"samples_per_clock": 2, "mode": "framed"}, "needs gaps between frames"),
        (
            "moose",
            {"samples_per_clock": 8, "mode": "detector", "fft_size": 16},
            "256 samples apart",
        ),
        ("caf-full-range", {"samples_per_clock": 2} | SEARCHED, "several clocks per sample"),
        ("lte", {"samples_per_clock": 2}, "does not apply"),
        ("fft", {"samples_per_clock": 2}, "does not apply"),
    ],
)
def test_what_a_wide_core_cannot_do_is_refused(preset, settings, cause):
    with pytest.raises(InputError, match=cause):
        load_design(preset, settings)
