"""The stages round the estimator: chunks, hold, markers, controls, and the compiled detector."""

import numpy as np
import pytest
from fxpmath import Fxp

from cfo_model.core import Controls, Core, Output, run
from cfo_model.designs import load_design
from cfo_model.iq import IQ
from cfo_model.reference import burst as reference
from cfo_model.signals import make_recording, tone
from cfo_model.spec.errors import InputError
from cfo_model.stages.detector import Detector
from cfo_model.trace import Trace

WIFI = load_design("wifi")


def bits(output):
    flags = output.start_marks, output.window_marks, output.overflow_marks
    arrays = output.samples.re, output.samples.im, *flags
    return output.bursts, output.rejected, [array.tolist() for array in arrays]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("wifi", {}),
        ("wifi", {"mode": "marker"}),
        ("cyclic-prefix", {"mode": "detector"}),
        ("repetitive", {"antennas": 2}),
        ("moose", {"mode": "framed"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*were clipped")
def test_chunks_change_no_bit(name, settings):
    design, rng = load_design(name, settings), np.random.default_rng(1)
    stream = make_recording(design, rng, 4, level=-5)
    count = len(stream.samples)
    hold = np.arange(count) % 700 > 640
    whole, core = run(design, stream.samples, stream.markers, hold), Core(design)
    assert whole.bursts
    for cuts in (np.sort(rng.integers(0, count, 40)), np.arange(0, count, 7), [count]):
        parts = zip(
            *(np.split(x, cuts) for x in (stream.samples, stream.markers, hold)), strict=True
        )
        assert bits(Output.join([*(core.push(*part) for part in parts), core.finish()])) == bits(
            whole
        )


def test_samples_pass_unchanged_until_the_first_burst_and_marks_follow_the_starts():
    design = WIFI.replace({"back_off": 4})
    stream = make_recording(design, 1, 3)
    samples = IQ.quantize(stream.samples, design.sample)
    output = run(design, samples)
    starts = np.array([burst.start for burst in output.bursts])
    assert np.flatnonzero(output.start_marks).tolist() == starts.tolist()
    assert np.flatnonzero(output.window_marks).tolist() == (starts + 332).tolist()
    assert np.array_equal(output.samples.re[: starts[0] + 1], samples.re[: starts[0] + 1])
    exact = reference.correct(design, stream.samples, output.bursts)
    assert np.abs(output.samples.to_complex(design.sample) - exact).max() < 0.003


def test_hold_drains_the_buffer_and_rests_the_detector():
    stream = make_recording(WIFI, 1, 2, symbols=7)
    hold = np.arange(len(stream.samples)) >= stream.starts[0] + 200
    output = Core(WIFI).push(stream.samples, hold=hold)
    assert len(output.samples) == len(stream.samples)
    assert len(output.bursts) == 1


def test_a_burst_that_starts_among_held_samples_is_corrected_from_the_first_free_one():
    stream = make_recording(WIFI, 1, 1, snr_db=40)
    start = stream.starts[0]
    output = run(WIFI, stream.samples, hold=np.arange(len(stream.samples)) < start + 30)
    assert [burst.start for burst in output.bursts] == [start]
    assert np.flatnonzero(output.start_marks).tolist() == [start + 30]
    assert np.flatnonzero(output.window_marks).tolist() == [start + 336]


def test_a_steady_tone_gives_a_candidate_as_often_as_the_spacing_allows():
    firsts = [each.first for each in run(WIFI, tone(3000, 0.25)).rejected]
    assert set(np.diff(firsts)[2:-1]) == {161}


def test_the_power_floor_hides_weak_bursts():
    stream = make_recording(WIFI, 1, 2, level=-40)
    found = [
        len(run(WIFI.replace({"power_floor": x}), stream.samples).bursts) for x in (5e-5, 2e-4)
    ]
    assert found == [2, 0]


def test_a_marker_within_the_last_frame_is_ignored():
    markers = np.isin(np.arange(600), [10, 137, 138, 500])
    output = run("moose", tone(600, 0.001), markers)
    assert [burst.start for burst in output.bursts] == [10, 138]
    assert [burst.start for burst in output.rejected] == [500]


def test_controls():
    samples = IQ.quantize(make_recording(WIFI, 1, 2).samples, WIFI.sample)
    assert run(WIFI, samples, controls=Controls(min_quality=255)).bursts == []
    assert np.array_equal(run(WIFI, samples, controls=Controls(bypass=True)).samples.im, samples.im)
    turned = run(WIFI, samples, controls=Controls(manual_word=1 << 22)).samples
    assert np.array_equal(turned.re[1::4], samples.im[1::4])


def test_a_narrowed_node_flags_its_own_burst_only():
    design = WIFI.replace({"detector.dc_block": "fxp-s14/15"})
    quiet, loud = (make_recording(design, 1, 1, level=level).samples for level in (-30, -10))
    output = run(design, np.concatenate([quiet, quiet, loud]))
    assert [burst.overflow for burst in output.bursts] == [False, False, True]


def test_takes_fxp_and_refuses_what_is_no_sample():
    samples = make_recording(WIFI, 1, 1).samples
    as_fxp = Fxp(samples[:, 0], dtype="fxp-s16/15-complex", rounding="around")
    assert run(WIFI, as_fxp).bursts == run(WIFI, samples).bursts
    wrong = {
        "sample 1 is not finite": [0j, complex("nan")],
        "must be complex": [1, 2],
        "do not fit": IQ(np.array([40000]), np.array([0])),
        "shape": np.zeros((4, 2), complex),
    }
    for message, values in wrong.items():
        with pytest.raises(InputError, match=message):
            run(WIFI, values)


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_detector_gives_the_same_bits(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    settings = {
        "mode": "detector",
        "sample_width": int(rng.integers(8, 19)),
        "dc_shift": int(rng.integers(0, 7)),
        "threshold": rng.uniform(0.2, 0.7),
        "power_floor": rng.choice([0, 0.02]),
        "rounding": str(rng.choice(["floor", "half-up", "half-even"])),
        "overflow": str(rng.choice(["saturate", "wrap"])),
    }
    if seed % 3:
        width = int(rng.integers(5, 20))
        settings["detector.dc_block"] = f"fxp-s{width}/{width - rng.integers(0, 3)}"
    settings |= {"antennas": 1 + seed // 2 % 4, "combine": seed % 5 != 3}
    design = load_design(["wifi", "cyclic-prefix"][seed % 2], settings)
    samples = IQ.quantize(make_recording(design, rng, 6, level=-10).samples, design.sample)
    hold, outcomes = np.arange(len(samples)) % 900 > 700, []
    for compiled_from, size in [(len(samples) + 1, len(samples)), (0, 333)]:
        monkeypatch.setattr("cfo_model.stages.detector.COMPILED_FROM", compiled_from)
        detector = Detector(design.plan.detector, trace := Trace())
        chunks = [slice(at, at + size) for at in range(0, len(samples), size)]
        scans = [detector.push(samples[chunk], None, hold[chunk]) for chunk in chunks]
        rests = np.concatenate([scan.rests for scan in scans]).tolist()
        outcomes.append(([c for scan in scans for c in scan.candidates], rests, trace.overflows))
    assert outcomes[0][0]
    assert outcomes[0] == outcomes[1]


def test_the_queue_has_room_for_every_candidate_of_a_long_flush():
    plan = WIFI.replace({"detector.window": 2000, "spacing": 200}).plan
    framing, timing = plan.framing, plan.timing
    assert framing.flush > 9 * framing.gap
    assert timing.queue_depth > timing.queue_level + framing.flush / framing.gap
