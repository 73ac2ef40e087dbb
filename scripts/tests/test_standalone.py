"""The commands on stand-alone blocks."""

import json
import subprocess

import numpy as np
import pytest

from cfo_model import load_design
from cfo_model.spec.blocks import mixer
from cfo_model.standalone import correlator
from cfo_tools.api import sweep, verify
from cfo_tools.chains.block import check_float
from cfo_tools.cli.main import main
from cfo_vectors import hard_cases, read_vectors

BLOCKS = ["fft", "cordic", "nco", "correlator", "argmax"]


@pytest.mark.parametrize(
    "name", ["argmax", *(pytest.param(name, marks=pytest.mark.slow) for name in BLOCKS[:-1])]
)
def test_a_generated_folder_passes_its_own_checks(name, tmp_path):
    assert main(["generate", name, "--out", str(tmp_path)]) == 0
    made = subprocess.run(["make", "lint", "icarus"], cwd=tmp_path, capture_output=True, text=True)
    assert made.returncode == 0 and "PASS" in made.stdout, made.stdout + made.stderr
    assert main(["generate", "--check", str(tmp_path)]) == 0
    assert main(["compare", name, str(tmp_path / "vectors"), str(tmp_path / "dump.txt")]) == 0
    assert "dBFS" in (tmp_path / "datasheet.html").read_text(encoding="utf-8")


def test_a_recording_goes_through_the_nco_at_the_test_step(tmp_path):
    np.save(tmp_path / "tone.npy", 0.5 * np.exp(2j * np.pi * 0.1 * np.arange(200)))
    words = ["nco", str(tmp_path / "tone.npy"), "--set", "test_step=0.1", "--sim", "amaranth"]
    assert main(["verify", *words, "--out", str(tmp_path / "run")]) == 0
    vectors = read_vectors(tmp_path / "run")
    first = vectors.fxp("input").get_val()[0]
    assert abs(vectors.fxp("results").get_val() - first).max() < 0.002


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize("settings", [{}, {"rounding": "floor"}, {"sample_width": 24}])
def test_the_hard_cases_are_within_the_error_bounds(name, settings):
    design = load_design(name, settings)
    assert not list(check_float(design, hard_cases(design, margins=not settings)))


def test_a_table_that_model_and_rtl_share_is_checked_against_float(monkeypatch):
    monkeypatch.setattr(mixer, "_cosines", lambda n: np.cos(2 * np.pi * (np.arange(n) + 1) / n))
    verdict = verify(load_design("nco", {"table_bits": 5}), sim="icarus")
    (line,) = verdict.differences
    assert "from the float formula" in line


def test_a_window_that_is_one_short_is_beyond_the_bound(monkeypatch):
    moving_sum, design = correlator.MovingSum, load_design("correlator")
    monkeypatch.setattr(correlator, "MovingSum", lambda count: moving_sum(count - 1))
    assert len(list(check_float(design, hard_cases(design)))) == 2


@pytest.mark.parametrize(
    ("name", "key", "values", "figure", "expected"),
    [
        # Truncating the phase to B bits leaves a spur at 3.92 - 6.02·B dBc.
        ("nco", "table_bits", [6, 8], "sfdr_db", [32.2, 44.25]),
        # The input's own noise at -15 dBFS: 6.02·B + 1.76 - 15 dB.
        ("fft", "sample_width", [6, 8], "sqnr_db", [22.9, 34.9]),
        # Half an LSB of rounding, and up to 0.16 LSB from the last iteration.
        ("cordic", "angle_width", [6, 8], "angle_error_deg", [0.67 * 360 / 64, 0.67 * 360 / 256]),
    ],
)
def test_a_sweep_finds_the_textbook_figures(name, key, values, figure, expected):
    base = load_design(name, {"size": 4} if name == "fft" else {})
    points = sweep(base, {key: values})["points"]
    tolerance = 0.1 if name == "cordic" else 0.015
    assert [point[figure] for point in points] == pytest.approx(expected, rel=tolerance)
    assert points[1]["pareto"]


def test_the_sweep_command_reports_the_figure_of_merit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", "argmax", "metric_width=8,12", "--json"]) == 0
    narrow, wide = json.loads(capsys.readouterr().out)["points"]
    assert wide["sqnr_db"] - narrow["sqnr_db"] == pytest.approx(24.1, abs=1.5)
    assert "SQNR" in (tmp_path / "sweep.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "estimate fft in.npy",
        "signal fft --out made.npy",
        "curve cordic --snr 10",
        "ranges nco",
        "optimize fft --snr 10 --max-loss 0.1",
        "training correlator",
        "sweep fft size=8,16 --snr 20",
    ],
)
def test_what_makes_no_sense_is_refused_with_advice(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.full(64, 0.5j))
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "is a stand-alone block" in message and "; use " in message
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]
