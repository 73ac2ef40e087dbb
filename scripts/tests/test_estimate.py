"""`signal` and `estimate`, as a user runs them."""

import json
import os
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from cfo_model.core import run
from cfo_model.designs import load_design, presets
from cfo_model.recordings import read_complex, write_recording
from cfo_model.recordings.source import Capture
from cfo_model.signals import make_frames, make_recording, tone
from cfo_tools import estimate as estimating
from cfo_tools.cli.main import main
from cfo_tools.estimate import estimate

WIFI = load_design("wifi")
ONE_USER = [
    name for name in presets() if name != "semi-blind" and load_design(name).chain == "burst"
]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def json_of(*words):
        status = main([*map(str, words), "--json"])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return json_of


@pytest.mark.parametrize("framed", [False, True], ids=["streamed", "framed"])
@pytest.mark.parametrize("name", ONE_USER)
def test_every_preset_reads_back_the_offset_that_signal_made(command, name, framed):
    design = load_design(name)
    plan, framing = design.estimator_plan, ["--framed"] * framed
    cfo = -2.0 if plan.resolution else -0.3 * min(plan.cfo_range, 8)
    made = command(
        "signal",
        name,
        "--out",
        "a.cf32",
        "--bursts",
        2,
        "--cfo",
        cfo,
        "--channel",
        "awgn",
        *framing,
    )
    starts = [burst["start"] for burst in made["bursts"]]
    if not framed and design.framing.mode == "marker":
        framing = ["--start", ",".join(map(str, starts))]
    bursts = command("estimate", name, "a.cf32", *framing)["bursts"]
    assert len(bursts) == 2
    slack = 1 if getattr(plan, "floors", False) else 0.03
    for burst, start in zip(bursts, starts, strict=True):
        assert burst["cfo"] == pytest.approx(cfo, abs=slack)
        assert burst["float_cfo"] == pytest.approx(burst["cfo"], abs=0.005)
        assert burst["cfo_hz"] == pytest.approx(burst["cfo"] * design.subcarrier_spacing)
        assert burst["ifo"] + burst["ffo"] == pytest.approx(burst["cfo"])
        assert abs(burst["start"] - start) <= design.signal.prefix
        assert (burst["cfo_word"] is None) == design.float_only


def test_several_users_get_a_row_each(tmp_path):
    design = load_design("semi-blind", {"framing.mode": "framed"})
    frames = make_frames(design, 1, 2, np.inf)
    write_recording(tmp_path / "a.cf64", np.concatenate(frames.samples), rate=1)
    bursts = estimate(design, tmp_path / "a.cf64").bursts
    np.testing.assert_allclose(np.sort(bursts.cfo.reshape(2, -1)), np.sort(frames.cfo), atol=1e-6)


def test_streaming_gives_the_bits_of_one_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(estimating, "_CHUNK", 777)
    write_recording(tmp_path / "a.ci16", make_recording(WIFI, 3, 6).samples, rate=20e6)
    whole = run(WIFI, read_complex(tmp_path / "a.ci16"))
    found = estimate(WIFI, tmp_path / "a.ci16", corrected=tmp_path / "b.ci16").bursts
    assert len(found) == 6
    assert found[["start", "cfo_word"]].tolist() == [(b.start, b.cfo_word) for b in whole.bursts]
    corrected = whole.samples.to_complex(WIFI.sample)[:, 0]
    np.testing.assert_array_equal(read_complex(tmp_path / "b.ci16"), corrected)


def test_memory_does_not_grow_with_the_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(estimating, "_CHUNK", 1 << 13)
    samples, peaks = make_recording(WIFI, 4, 4, gap=6000).samples, []
    for repeats in (2, 16):
        write_recording(path := tmp_path / "a.cf32", np.tile(samples, (repeats, 1)), rate=20e6)
        tracemalloc.start()
        assert len(estimate(WIFI, path).bursts) == 4 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_corrected_sigmf_has_no_offset_left_and_marks_the_bursts(command):
    made = command("signal", "wifi", "--out", "a.sigmf-meta", "--cfo-hz", "-3.21M")["bursts"]
    command("estimate", "wifi", "a.sigmf-meta", "--corrected", "b.sigmf-meta")
    notes = json.loads(Path("b.sigmf-meta").read_text())["annotations"]
    assert [note["core:sample_start"] for note in notes] == [burst["start"] for burst in made]
    left = [burst["cfo_hz"] for burst in command("estimate", "wifi", "b.sigmf-data")["bursts"]]
    assert left == pytest.approx([0, 0, 0], abs=100)
    assert main(["estimate", "wifi", "a.sigmf-meta", "--corrected", "a.sigmf-data", "--force"]) == 2


def test_saturation_of_the_corrected_samples_is_noted(command):
    write_recording("a.ci16", tone(128, 0.003, 6), rate=20e6)
    report = command("estimate", "moose", "a.ci16", "--framed", "--corrected", "b.ci16")
    assert "corrected samples saturated" in report["notes"][0]


def test_a_recording_at_40_ms_s_gives_the_same_offsets(command):
    from scipy.signal import resample_poly

    stream = make_recording(WIFI, 5, snr_db=35, cfo=0.4)
    write_recording("a.ci16", resample_poly(stream.samples, 2, 1), rate=40e6)
    assert main(["estimate", "wifi", "a.ci16", "--rate", "40M"]) == 2
    bursts = command("estimate", "wifi", "a.ci16", "--rate", "40M", "--resample")["bursts"]
    assert [burst["file_start"] for burst in bursts] == (2 * stream.starts).tolist()
    assert [burst["cfo_hz"] for burst in bursts] == pytest.approx([125e3] * 3, abs=500)


def test_swapped_i_and_q_get_a_warning(command, capsys):
    stream = make_recording(WIFI, 5, snr_db=30, cfo=0.4)
    late = np.pad(stream.samples, [(1 << 20, 0), (0, 0)])
    write_recording("right.ci16", late, rate=20e6)
    write_recording("swapped.ci16", 1j * late.conj(), rate=20e6)
    write_recording("tone.ci16", tone(1000, 0.07, -10), rate=20e6)
    assert main(["estimate", "wifi", "swapped.ci16"]) == 0
    assert re.search("^warning: .*give --swap-iq$", capsys.readouterr().err, re.M)
    assert (
        "leave out --swap-iq" in command("estimate", "wifi", "right.ci16", "--swap-iq")["notes"][0]
    )
    for words in (["right.ci16"], ["swapped.ci16", "--swap-iq"], ["tone.ci16"]):
        assert not command("estimate", "wifi", *words)["notes"]


@pytest.mark.parametrize("order", [1, -1])
def test_an_array_of_packed_words_may_have_i_in_either_half(command, order):
    samples = make_recording(WIFI, 5, snr_db=35, cfo=0.4).samples
    pairs = np.rint(samples.view(float) * 2**15).astype("<i2")
    np.save("a.npy", pairs[:, ::order].copy().view("<u4").ravel())
    report = command("estimate", "wifi", "a.npy", "--layout", "packed")
    assert [burst["cfo_hz"] for burst in report["bursts"]] == pytest.approx([125e3] * 3, abs=500)
    assert "--swap-iq" in report["notes"][0]


def test_a_dead_q_gets_a_warning(command, capsys):
    write_recording("a.ci16", make_recording(WIFI, 5).samples.real, rate=20e6)
    assert main(["estimate", "wifi", "a.ci16"]) == 0
    assert capsys.readouterr().err.startswith("warning: a.ci16: Q is dead")


def test_corrected_sigmf_keeps_the_frequency_of_each_capture(command):
    captures = [Capture(0, 2.412e9), Capture(700, 2.437e9)]
    write_recording("a.sigmf-meta", make_recording(WIFI, 5).samples, rate=20e6, captures=captures)
    command("estimate", "wifi", "a.sigmf-meta", "--corrected", "b.sigmf-meta")
    written = json.loads(Path("b.sigmf-meta").read_text())["captures"]
    assert [(each["core:sample_start"], each["core:frequency"]) for each in written] == captures


def test_matlab_files_are_written_and_read(command):
    command("signal", "wifi", "--cfo", "0.4", "--snr", "35", "--out", "a.mat")
    for name, hertz in (("a.mat", 125e3), ("b.mat", 0)):
        corrected = ["--corrected", "b.mat"] * bool(hertz)
        bursts = command("estimate", "wifi", name, *corrected)["bursts"]
        assert [burst["cfo_hz"] for burst in bursts] == pytest.approx([hertz] * 3, abs=500)


def test_explain_names_the_test_that_a_tone_fails(command, capsys):
    write_recording("a.ci16", tone(1000, 0.07, -10), rate=20e6)
    report = command("estimate", "wifi", "a.ci16", "--explain")
    assert not report["bursts"]
    assert "quality" in report["rejected"][0]["reason"]
    assert sum(report["rejections"].values()) == len(report["rejected"])
    assert main(["estimate", "wifi", "a.ci16", "--explain"]) == 0
    assert report["rejected"][0]["reason"] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--set mode=marker", "--start"),
        ("--framed", "104 over; a frame opens"),
        ("--start 5,50", "close"),
        ("--start 1000", "outside"),
    ],
)
def test_framing_that_the_core_would_pass_over_is_refused(command, capsys, options, cause):
    write_recording("a.ci16", tone(1000, 0.001, -10), rate=20e6)
    assert main(["estimate", "moose", "a.ci16", *options.split()]) == 2
    assert cause in capsys.readouterr().err


def test_without_markers_an_estimator_of_repeats_finds_its_own_timing(command):
    made = command("signal", "schmidl-cox", "--out", "a.ci16", "--cfo", 0.7)["bursts"]
    bursts = command("estimate", "schmidl-cox", "a.ci16")["bursts"]
    assert [b["start"] for b in bursts] == pytest.approx([b["start"] for b in made], abs=16)
    assert [b["cfo"] for b in bursts] == pytest.approx([0.7] * 3, abs=0.01)


def test_a_design_from_a_preamble_reads_bursts_of_that_preamble(command):
    write_recording("preamble.csv", WIFI.estimator_plan.burst.samples / 4, rate=10e6)
    command(
        "init",
        "--preamble",
        "preamble.csv",
        "--rate",
        "10M",
        "--set",
        "fft_size=64",
        "--out",
        "a.toml",
    )
    command("signal", "wifi", "--out", "a.ci16", "--cfo", 9.25)
    bursts = command("estimate", "a.toml", "a.ci16")["bursts"]
    assert [burst["cfo_hz"] for burst in bursts] == pytest.approx([9.25 * 10e6 / 64] * 3, abs=500)


def test_the_plot_has_its_panels_even_for_silence(command):
    command("signal", "wifi", "--out", "a $x$.ci16")
    command("estimate", "wifi", "a $x$.ci16", "--plot", "a.svg")
    drawn = Path("a.svg").read_text()
    assert all(text in drawn for text in ("a $x$.ci16", "threshold", "burst (3)", "Ambiguity"))
    write_recording("b.ci16", np.zeros(1), rate=20e6)
    command("estimate", "wifi", "b.ci16", "--plot", "a.svg")
    assert "burst (0)" in Path("a.svg").read_text()


@pytest.mark.recordings
def test_the_real_wifi_recordings_through_the_command(command):
    folder = Path(os.environ["OFDM_CFO_CAPTURES"])
    for name, facts in json.loads((folder / "truth.json").read_text())["files"].items():
        if name.startswith("wifi"):
            bursts = command("estimate", "wifi", folder / name)["bursts"]
            for true in facts["truth"]["bursts"]:
                near = [b["cfo_hz"] for b in bursts if abs(b["start"] - true["start"]) <= 3]
                assert near == pytest.approx([true["cfo_hz"]], abs=1e3) or not true["stf_intact"]


def test_half_bin_reads_its_default_signal(command):
    made = command("signal", "half-bin", "--out", "a.cf32", "--framed", "--bursts", 8)["bursts"]
    found = command("estimate", "half-bin", "a.cf32", "--framed")["bursts"]
    assert [burst["cfo"] for burst in found] == [np.floor(burst["cfo"]) for burst in made]


def test_no_note_comes_before_an_error(tmp_path, capsys):
    assert main(["estimate", "moose", str(tmp_path / "missing.cf32")]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_init_says_when_it_narrows_the_search(tmp_path, capsys):
    np.save(path := tmp_path / "preamble.npy", np.exp(1j * np.pi * np.arange(256) ** 2 / 64))
    assert main(["init", "--preamble", str(path)]) == 0
    message = capsys.readouterr().err.splitlines()[-1]
    assert message.startswith("warning:") and "subcarriers are safe" in message


@pytest.mark.parametrize("name", ["wifi", "sync-symbol"])
def test_the_rows_have_every_field_of_the_json(name, tmp_path, capsys):
    path = str(tmp_path / "test.ci16")
    assert main(["signal", name, "--cfo=0.7", "--out", path]) == 0
    capsys.readouterr()
    assert main(["estimate", name, path, "--json"]) == 0
    last, row = json.loads(capsys.readouterr().out)["bursts"][-1], estimate(name, path).bursts[-1]
    assert last == pytest.approx({key: row[key] for key in last})
    assert (row.ifo, round(row.ffo, 1)) == (1, -0.3)
    assert row.cfo_hz == row.cfo * load_design(name).subcarrier_spacing
