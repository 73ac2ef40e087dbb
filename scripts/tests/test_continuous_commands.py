"""Every command on a continuous design."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from cfo_model import load_design
from cfo_tools.api import curve, estimate, ranges, sweep, verify
from cfo_tools.checks import functional_check
from cfo_tools.cli.main import main
from cfo_tools.studies.overflow import check_bounds


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return run


def test_estimate_reads_what_signal_wrote_and_removes_the_offset(command):
    made = "signal lte --cell 57 --duplex tdd --cfo-hz=-50k --clock-ppm 60 --set sample_rate=5.76e6"
    truth = json.loads(command(f"{made} --out c.ci16 --json").out)
    assert (truth["cell_id"], truth["duplex"]) == (57, "TDD")
    read = "estimate lte --set sample_rate=5.76e6"
    rows = json.loads(command(f"{read} c.ci16 --json --corrected out.cf32").out)["bursts"]
    starts = np.array([sent["start"] for sent in truth["bursts"]])
    assert len(rows) >= 9 and [row["acquired"] for row in rows[:2]] == [True, False]
    for row in rows:
        assert (row["cell_id"], row["duplex"]) == (57, "TDD")
        assert np.abs(starts - row["start"]).min() <= 2
        assert row["cfo_hz"] == pytest.approx(-50e3, abs=100)
        assert row["cfo_hz"] == pytest.approx(row["cfo_word"] * 5.76e6 / 2**26)
        assert row["float_cfo"] == pytest.approx(row["cfo"], abs=0.003)
    assert rows[-1]["clock_ppm"] == pytest.approx(60, abs=8)
    assert Path("out.cf32").stat().st_size == 2 * Path("c.ci16").stat().st_size
    again = json.loads(command(f"{read} out.cf32 --json --span 230000:").out)["bursts"]
    assert abs(again[-1]["cfo_hz"]) < 100

    summary = command(f"{read} c.ci16 --plot c.png")
    assert " 57  TDD" in summary.out and len(summary.out.splitlines()) < 12
    assert "warning" not in summary.err and Path("c.png").stat().st_size > 20_000


def test_estimate_says_why_there_is_no_lock(command):
    command("signal sync-symbol --cfo 9 --out far.ci16")
    assert (
        "No lock within ±1 subcarriers" in command("estimate sync-symbol far.ci16 --plot a.png").out
    )
    assert json.loads(command("estimate sync-symbol far.ci16 --json").out)["bursts"] == []


def test_a_curve_goes_from_no_lock_to_a_quick_one(command):
    line = "curve sync-symbol --snr=-15,15 --trials 4 --seconds 0.005 --jobs 1 --drift 1k"
    weak, strong = json.loads(command(f"{line} --json --csv c.csv --plot c.png").out)["points"]
    for side in ("fixed", "float"):
        assert (weak[side]["locked"], weak[side]["lock_ms"], weak[side]["rms_hz"]) == (
            0,
            None,
            None,
        )
        assert (strong[side]["locked"], strong[side]["wrong"], strong[side]["lost"]) == (1, 0, 0)
        assert strong[side]["lock_95_ms"] < 2 and 10 < strong[side]["rms_hz"] < 300
    assert "fixed_lock_ms" in Path("c.csv").read_text()
    assert "100.0%" in command(line).out


def test_a_curve_counts_a_lock_outside_the_range_as_wrong_or_missing():
    (point,) = curve("sync-symbol", 30, cfo=9.0, trials=3, seconds=0.005, only="fixed")["points"]
    assert point["fixed"]["locked"] == 0


@pytest.mark.slow
def test_ranges_and_sweep_show_what_a_short_word_costs():
    report = ranges(load_design("sync-symbol", {"cfo_word": 12}), snr_db=25, trials=12)
    assert max(report["nodes"], key=lambda row: row.get("share", 0))["path"] == "cfo_word"
    short, usual = sweep("sync-symbol", {"cfo_word": [10, 25]}, 25, trials=3)["points"]
    assert short["residual_hz"] > 3 * usual["residual_hz"] and short["lut"] < usual["lut"]


def test_no_node_overflows_without_a_flag():
    bounds = check_bounds("sync-symbol")
    assert bounds.faults == []
    assert "corrector.mixed" in bounds.overflowed and "down_converter.decimated" in bounds.guarded


def test_the_functional_check_fails_a_design_that_cannot_lock():
    assert functional_check(load_design("sync-symbol")).passed
    assert "does not lock" in functional_check(load_design("sync-symbol", {"detect": 900})).summary


def test_a_high_rate_is_checked_in_two_parts():
    design = load_design("lte", {"sample_rate": 61.44e6, "center": -9e6})
    assert functional_check(design).passed
    assert "distorts" in functional_check(design.replace({"down_converter.decimated": 4})).summary


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimize lte --max-loss 0.1 --snr 0", "use `sweep`"),
        ("curve lte moose --snr 0", "needs a continuous design"),
        ("curve lte --snr 0 --ber", "do not apply"),
        ("curve moose --snr 0 --drift 5", "is for a continuous design"),
        ("signal lte --cell 504 --out a.ci16", "cells 0 to 503"),
        ("signal nr --duplex tdd --out a.ci16", "no duplex modes"),
        ("signal lte --seconds 0 --out a.ci16", "a test signal lasts"),
        ("signal wifi --cell 3 --out a.ci16", "is for a continuous design"),
    ],
)
def test_a_misplaced_option_is_refused(command, line, message):
    assert message in command(line, status=2).err


@pytest.mark.long
@pytest.mark.parametrize("name", ["sync-symbol", "lte"])
def test_the_core_is_bit_exact_through_a_lock_its_loss_and_a_new_lock(name):
    verdict = verify(name, sim="verilator")
    assert verdict.passed and verdict.results >= 5


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["lte_816_rtl.cu8", "lte_2360_hackrf_19m2.ci8"])
def test_a_recording_locks_to_its_cell_and_verifies(name):
    folder = Path(os.environ["OFDM_CFO_CAPTURES"], "continuous")
    about = json.loads((folder / "truth.json").read_text())["files"][name]
    design, cells = (
        load_design("lte", {"sample_rate": about["sample_rate_hz"]}),
        about["truth"]["cells"],
    )
    last = estimate(design, folder / name).bursts[-1]
    cell = next(cell for cell in cells if cell["pci"] == last.cell_id)
    assert last.duplex == cell["duplex"] and abs(15e3 * last.cfo - cell["cfo_hz"]) < 450
    assert np.abs(np.array(cell["pss_start"]) - last.start).min() <= 3 * design.plan.factor
    assert verify(design, folder / name, sim="verilator").passed
