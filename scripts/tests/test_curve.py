"""Curves: how trials are judged, what the intervals cover, and the command's outputs."""

import csv
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.signals import make_recording
from cfo_tools.cli.main import main
from cfo_tools.studies.curve import curve
from cfo_tools.studies.tally import Ratio, merge, summarize
from cfo_tools.studies.trials import corrected_loss, judge, judge_bursts


@pytest.mark.parametrize(
    ("resolution", "floors", "estimate", "truth", "failed", "outlier"),
    [
        (0, False, 0.49, 0.0, False, False),
        (0, False, 0.5, 0.0, True, True),
        (0, False, -63.9, 63.9, False, False),
        (0, False, np.nan, 0.0, True, True),
        (1, False, 3.0, 2.6, False, False),
        (1, False, 2.0, 2.6, True, True),
        (1, False, 2.0, 2.5, False, False),
        (1, False, -64.0, 63.7, False, False),
        (1, True, 2.0, 2.9, False, False),
        (1, True, 3.0, 2.9, True, True),
        (0, True, 1.95, 2.05, True, False),
    ],
)
def test_each_kind_of_estimate_is_judged_by_its_own_rule(
    resolution, floors, estimate, truth, failed, outlier
):
    plan = replace(load_design("dofdm").estimator_plan, resolution=resolution, floors=floors)
    outcome = judge(plan, np.array([estimate]), np.array([truth]), np.array([True]))
    assert (outcome.failed[0], outcome.outlier[0]) == (failed, outlier)


def test_reports_are_matched_to_bursts():
    design = load_design("wifi")
    stream = make_recording(design, 1, 3, cfo=1.0)
    first, _, third = stream.starts
    reports = [(first + 2, 1.1), (first + 300, 1.0), (third - 1, 5.0)]
    outcome = judge_bursts(design, [SimpleNamespace(start=s, cfo=c) for s, c in reports], stream)
    assert outcome.found.tolist() == [True, False, True]
    assert outcome.failed.tolist() == [False, True, True]
    assert (outcome.timing.tolist(), outcome.false.tolist()) == ([2, 0, -1], [1, 0, 0])
    assert not judge_bursts(design, [], stream).found.any()


def test_intervals_cover_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(1), []
    for _ in range(600):
        errors, shares = rng.normal(size=400), rng.uniform(0, 0.6, 40)
        groups = [Ratio.of(rng.random(50) < share).pooled() for share in shares]
        sums = {
            "mse": Ratio.of(errors**2),
            "missed": Ratio.of(errors > 1.6449),
            "loss_db": Ratio.of((errors + rng.normal(size=400) / 2) ** 2, errors**2),
            **merge({"failure": group} for group in groups),
        }
        summary = summarize(sums)
        truths = {"mse": 1, "missed": 0.05, "loss_db": 10 * np.log10(1.25), "failure": 0.3}
        covered.append(
            [summary[f"{k}_ci"][0] < v < summary[f"{k}_ci"][1] for k, v in truths.items()]
        )
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.03)


def test_moose_meets_its_closed_form_and_the_snr_loss_follows():
    (point,) = curve("moose", 10, trials=6000)["points"]
    wanted = 1.05 / (4 * np.pi**2 * 64 * 10)
    for side in (point["fixed"], point["float"]):
        assert side["mse"] == pytest.approx(wanted, rel=0.06)
        assert side["snr_loss_db"] == pytest.approx(14.29 * side["mse"] * 10, rel=1e-3)
    assert point["bound"] < point["variance"] == pytest.approx(wanted, rel=0.01)


def test_a_coarse_converter_loses_what_its_noise_predicts():
    design = load_design("moose", {"sample_width": 6})
    added = (2 * 2.0**-10 / 12) / (10**-1.5 / 101)
    (point,) = curve(design, 20, trials=4000)["points"]
    assert point["loss_db"] == pytest.approx(10 * np.log10(1 + added), abs=0.2)
    assert corrected_loss(design, 20) == pytest.approx(10 * np.log10(1 + 2 * added), abs=0.3)


def test_whole_subcarriers_lose_the_same_in_failures():
    design = load_design("periodogram", {"sample_width": 4, "weighting": "conjugate"})
    added = (2 * 2.0**-6 / 12) / (10**-1.5 / 1.1)
    (point,) = curve(design, -10, trials=30_000)["points"]
    assert point["failure_loss_db"] == pytest.approx(10 * np.log10(1 + added), abs=0.08)


def test_a_detector_misses_bursts_only_in_deep_noise():
    deep, clear = curve("wifi", [-2, 15], trials=60, channel="exp:50ns")["points"]
    for side in ("fixed", "float"):
        assert deep[side]["missed"] > 0.8
        assert (clear[side]["missed"], clear[side]["false"], clear[side]["failure"]) == (0, 0, 0)
        assert clear[side]["timing_mse"] < 4


def test_doppler_sets_a_floor():
    still, moving = (
        curve("moose", 40, doppler=doppler, trials=500, only="float")["points"][0]["float"]["mse"]
        for doppler in (0, 3000)
    )
    assert moving > 100 * still


def test_a_timing_offset_defeats_only_the_estimator_that_assumes_none():
    def failures(late):
        report = curve(["caf", "morelli-moretti"], 0, timing_offset=late, trials=100)
        return [point["float"]["failure"] for point in report["points"]]

    assert failures(0) == [0, 0]
    assert failures(8) == pytest.approx([0, 1], abs=0.03)


def test_a_point_does_not_depend_on_its_company():
    alone = curve("moose", 10, trials=700)["points"]
    assert curve(["schmidl-cox", "moose"], [0, 10], trials=700)["points"][3:] == alone
    assert curve("moose", 10, trials=700, seed=2)["points"] != alone


def test_fresh_training_leaves_the_designs_own_seed_out():
    def points(seed, every):
        design = load_design("dofdm", {"seed": seed})
        return curve(design, -6, trials=300, fresh_training=every)["points"]

    assert points(1, 32) == points(2, 32)
    assert points(1, 0) != points(2, 0)


def test_the_command_writes_json_csv_and_plots(tmp_path, capsys):
    png, svg, table = (tmp_path / f"my curve.{suffix}" for suffix in ("png", "svg", "csv"))
    common = ["curve", "moose", "dofdm", "--snr=-5:5:10", "--trials", "200", "--jobs", "1"]
    assert main([*common, "--json", f"--plot={png}", f"--plot={svg}", f"--csv={table}"]) == 0
    points = json.loads(capsys.readouterr().out)["points"]
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [("fixed" in point, point["snr_db"]) for point in points[1:3]] == [
        (True, 5),
        (False, -5),
    ]
    assert [float(row["float_mse"]) for row in rows] == [point["float"]["mse"] for point in points]
    assert png.read_bytes().startswith(b"\x89PNG")
    assert "moose, fixed" in svg.read_text()
    assert main(common) == 0
    assert f"{points[0]['fixed']['mse']:.2e}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("moose --channel ra7", "did you mean ra6"),
        ("moose --cfo whole", "not an offset"),
        ("moose --doppler=-1", "Doppler"),
        ("moose --level 999", "level"),
        ("moose --snr=9999", "SNR"),
        ("moose --trials 1e11", "trials"),
        ("moose --plot curve.gif", ".png"),
        ("moose --code none", "needs --ber"),
        ("dofdm --only fixed", "float only"),
        ("wifi --fresh-training", "not random"),
        ("wifi --timing-offset 1", "detector"),
        ("semi-blind --ber", "one user"),
    ],
)
def test_bad_input_gets_one_line(words, cause, capsys):
    assert main(["curve", "--snr=0", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_one_trial_claims_no_interval(capsys):
    assert main(["curve", "moose", "--snr=10", "--trials", "1", "--jobs", "1"]) == 0
    heading, table, _ = capsys.readouterr().out.split("\n\n")
    assert "1 trial," in heading
    assert "fixed loss dB" in table
    assert "±" not in table
