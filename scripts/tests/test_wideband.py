"""The commands at several samples per clock, and their warning of a clock out of reach."""

import subprocess

import pytest

from cfo_model.designs import load_design
from cfo_model.signals import make_recording
from cfo_tools.checks.clock import rate_warnings
from cfo_tools.cli.main import main
from cfo_tools.comparison import compare
from cfo_vectors import Stimulus, make_vectors
from cfo_vectors.transfers import transfers

SMALL = {"fft_size": 16, "prefix": 4, "sample_width": 8, "samples_per_clock": 4}


@pytest.mark.parametrize(
    ("preset", "settings", "words"),
    [
        ("wifi", {"sample_rate": 983.04e6}, ["4915.2 MHz", "samples_per_clock to 2"]),
        ("wifi", {"sample_rate": 160e6}, ["800 MHz", "clocks_per_sample to 3"]),
        ("fft", {"sample_rate": 1e9}, ["1000 MHz", "decimate"]),
        ("lte", {"clock_hz": 983.04e6}, ["clock_hz"]),
        ("moose", SMALL, ["stall the input", "marker_spacing"]),
    ],
)
def test_a_rate_out_of_reach_is_warned_of(preset, settings, words):
    (warning,) = rate_warnings(load_design(preset, settings))
    assert all(word in warning for word in words)


def test_a_rate_within_reach_is_not():
    wide = {"sample_rate": 983.04e6, "samples_per_clock": 4, "spacing": 4000}
    assert rate_warnings(load_design("wifi")) == rate_warnings(load_design("wifi", wide)) == []


@pytest.mark.parametrize("form", ["table", "words"])
def test_compare_reads_whole_transfers(form, tmp_path):
    design = load_design("moose", SMALL)
    stream = make_recording(design, 0, 2)
    vectors = make_vectors(design, Stimulus.of(design, stream.samples[:103], stream.markers[:103]))
    vectors.write(tmp_path)
    words = transfers(design.plan.streams[2], vectors.words["corrected"]).words
    lines = [f"{word % 2**64:016x}" for word in words[:-1]]
    if form == "table":
        rows = (f"{word % 2**64:x},{word >> 76 & 0xFF:x},1" for word in words)
        lines = ["m_axis_tdata,m_axis_tkeep,m_axis_tvalid", *rows]
    (tmp_path / "dump.txt").write_text("\n".join(lines))
    found = compare(design, tmp_path, tmp_path / "dump.txt")["corrected"]
    assert (found.difference, found.compared) == (None, 103 if form == "table" else 100)


@pytest.mark.slow
def test_a_generated_folder_passes_its_testbench_and_scoreboard(tmp_path, capsys):
    settings = SMALL | {"sample_rate": 4e9, "marker_spacing": 320}
    options = [f"--set={key}={value}" for key, value in settings.items()]
    assert main(["generate", "moose", *options, "--c-api", "--out", str(tmp_path / "core")]) == 0
    assert "warning: 4000 MS/s needs a clock of 1000 MHz" in capsys.readouterr().err
    assert "4 samples every clock" in (tmp_path / "core" / "datasheet.html").read_text()
    subprocess.run(["make", "lint"], cwd=tmp_path / "core", check=True)
    run = subprocess.run(["make"], cwd=tmp_path / "core" / "c_api", capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "PASS" in run.stdout
    assert "corrected samples match the model" in run.stdout
