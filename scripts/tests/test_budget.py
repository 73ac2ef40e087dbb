"""What constrains `sweep` and `optimize`: the worst offset and recordings; and their reports."""

import csv
import json
import os
import re
import shlex
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from cfo_model import load_design, make_recording, make_signal
from cfo_model.recordings import ReadOptions
from cfo_tools.api import curve, estimate, optimize, sweep
from cfo_tools.cli.main import main
from cfo_tools.reports import progress
from cfo_tools.studies import devices
from cfo_tools.studies.knobs import knobs_of
from cfo_tools.studies.recorded import Constraint, check
from cfo_tools.studies.ripple import event_peak, mse_peaks
from cfo_tools.studies.tally import Outcome

BARE = {"corrector.enabled": False}
QUICK = "--trials 100 --jobs 1 --set corrector.enabled=false"


@pytest.fixture(autouse=True)
def _in_a_new_folder_with_a_lut_for_each_bit(tmp_path, monkeypatch):
    def cost(design, device):
        return {"lut": sum(k.value(design) for k in knobs_of(design)), "ff": 0, "dsp": 0, "bram": 0}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(devices, "quick_cost", cost)


def run(capsys, line, status=0):
    assert main([*line.split(), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def outcome(error):
    fine = np.ones(len(error), bool)
    return Outcome(error=error, found=fine, failed=~fine, outlier=~fine)


def save(name, *parts):
    np.concatenate(parts).astype(np.complex64).tofile(name)
    return name


def strong_and_weak(design):
    streams = [make_recording(design, n, 3, 25, level=dbfs) for n, dbfs in enumerate((-15, -50))]
    return save("air.cf32", *(stream.samples for stream in streams)), streams


@pytest.mark.parametrize("seed", range(3))
def test_the_scan_finds_a_repeating_step_that_is_far_below_the_rounding_noise(seed):
    """The step has 0.15 standard deviations, with 6 trials in each; only its 64 repeats show it."""
    rng, sigma = np.random.default_rng(seed), 0.006
    offsets, error = rng.uniform(-32, 32, 64_000), rng.normal(0, sigma, 64_000)
    moved = 0.15 * sigma * (0.5 - (offsets + error - 0.3) % 1) + rng.normal(0, sigma / 5, 64_000)
    peaks = mse_peaks(offsets, outcome(error + moved), outcome(error), 32, (-32, 32), 4)
    assert [abs(peak % 1 - 0.3) < sigma for peak in peaks] == [True, False, False, False]


def test_failures_are_traced_to_an_offset_only_if_they_cluster():
    rng = np.random.default_rng(1)
    offsets, chance = rng.uniform(-32, 32, (2, 8000))
    never, near = np.zeros(8000, bool), np.abs(offsets % 1 - 0.5) < 0.01
    assert event_peak(offsets, near & (chance > 20), never) % 1 == pytest.approx(0.5, abs=0.01)
    assert event_peak(offsets, chance > 31, never) is None


def test_the_budget_holds_at_the_worst_offset_where_the_mean_would_pass():
    """A 12-bit word loses 2.5 dB in the mean, and 3.8 dB halfway between two of its values."""
    found = optimize(load_design("moose", BARE), 3.5, 12, lock="*.*", trials=500, synthesize=False)
    (row,) = found.report["widths"]
    assert found.met and row["chosen"] == 13
    assert row["down"]["loss_db"] < 0.85 * 3.5 and row["down"]["refused"] == "worst offset"
    (point,) = curve(found.design.replace({"cfo_word": 12}), 12, cfo=1 / 128, seed=7)["points"]
    assert point["loss_db_ci"][0] > 3.5


def test_failures_too_rare_for_the_search_widen_the_nodes_that_cause_them():
    start = load_design("periodogram", BARE | {"weighting": "conjugate"})
    locks = [k.name for k in knobs_of(start) if k.name not in ("search.replica", "search.power")]
    found = optimize(start, 0.3, -2, lock=locks, quality_drift=999, trials=30, synthesize=False)
    replica = found.report["widths"][0]
    assert found.met and found.report["designs"]["chosen"]["failure_db"] == 0
    assert replica["down"]["failure_db"] == 0 and replica["down"]["refused"] == "failures"


def test_optimize_keeps_the_weak_bursts_of_a_recording_and_says_what_holds_the_width(capsys):
    design = load_design("moose", BARE)
    name, streams = strong_and_weak(design)
    starts = np.concatenate([streams[0].starts, streams[1].starts + len(streams[0].samples)])
    locks = ",".join(k.name for k in knobs_of(design) if k.name != "correlate.sample")
    line = f"optimize moose --max-loss 1 --snr 10 {QUICK} --no-synth --lock {locks}"
    (free,) = run(capsys, line)["widths"]
    line += f" --recording {name} --start {','.join(map(str, starts))} --max-error 0.002"
    (held,) = run(capsys, line)["widths"]
    assert held["chosen"] >= free["chosen"] + 4 and held["down"]["refused"] == "recording"
    assert "with a bit less in correlate.sample" in Path("optimized.html").read_text().lower()

    result, options = load_design("optimized.toml"), ReadOptions(starts=starts.tolist())
    before, after = (estimate(each, name, options).bursts.cfo for each in (design, result))
    assert len(after) == 6 and np.abs(after - before).max() <= 0.002
    assert result.conditions.recordings == (name,)


def test_sweep_says_why_a_point_fails_and_keeps_it_off_the_front(capsys):
    name, _ = strong_and_weak(load_design("schmidl-cox"))
    line = f"sweep schmidl-cox sample_width=6,16 {QUICK} --cfo uniform --recording {name}"
    narrow, wide = run(capsys, line)["points"]
    (result,) = narrow["recordings"]
    assert (result["found"], result["lost"], narrow["pareto"]) == (6, 3, False)
    assert [round(each["level_dbfs"] / 10) for each in result["losses"]] == [-5] * 3
    assert wide["pareto"] and wide["recordings"][0]["kept"] == 6
    reason = "sample_width=6 fails: on air.cf32 it loses 3 of 6 bursts, at -5"
    assert reason in Path("sweep.html").read_text()


def test_a_recording_without_a_burst_must_stay_so(capsys):
    design = load_design("schmidl-cox", {"framing.mode": "detector"})
    name = save("faint.cf32", make_recording(design, 1, 3, 25, level=-50).samples)
    constraint = Constraint.of(design.replace({"sample_width": 6}), name)
    assert "warning: schmidl-cox finds nothing in faint.cf32" in capsys.readouterr().err
    assert check((constraint, design))["failure"] == "finds 3 bursts, and the starting design none"


@pytest.mark.slow
def test_a_continuous_sweep_keeps_the_lock_and_its_offset():
    design = load_design("lte")
    name = save("cell.cf32", make_signal(design, 1, 0.1, cfo=1.3, snr_db=15, level=-45).samples)
    report = sweep(design, {"sample_width": [6, 16]}, recordings=name, trials=2)
    narrow, wide = report["points"]
    assert "loses 1 of 1 lock" in narrow["recordings"][0]["failure"] and not narrow["pareto"]
    assert wide["met"] and wide["residual_hz_ci"][0] < wide["residual_hz"]
    coarse = design.replace({"cfo_word": 12})
    assert "moves the offset of 1 lock" in check((Constraint.of(design, name), coarse))["failure"]


@pytest.mark.recordings
def test_the_bursts_of_a_weak_recording_need_more_bits():
    captures = Path(os.environ["OFDM_CFO_CAPTURES"])
    design = load_design("wifi")
    constraint = Constraint.of(design, captures / "wifi_n_26mbps_air.ci16")
    narrow, wide = (check((constraint, design.replace({"fine.centered": n}))) for n in (7, 14))
    assert wide["kept"] == wide["found"] == 19 > narrow["kept"] and narrow["failure"]


def test_several_budgets_give_a_front_with_a_design_file_for_each(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0)
    line = f"optimize moose --max-loss 3,0.3 --snr 10 {QUICK} --no-synth --lock *.* --seed 5"
    line += " --cfo=-50:100kHz --out rx.toml"
    assert main([*line.split(), "--json"]) == 0
    out, err = capsys.readouterr()
    tight, loose = front = json.loads(out)["front"]
    assert tight["widths"][0]["chosen"] > loose["widths"][0]["chosen"]
    rows = list(csv.DictReader(Path("rx.csv").read_text().splitlines()))
    for budget, report, row in zip((0.3, 3), front, rows, strict=True):
        design, chosen = load_design(f"rx-{budget}dB.toml"), report["designs"]["chosen"]
        stored = design.conditions
        assert design.name == f"moose-{budget}dB" and not stored.changed
        assert design.plan.nodes["cfo_word"].format.width == int(row["cfo_word"])
        assert (stored.max_loss_db, stored.cfo, stored.seed) == (budget, (-0.16, 0.32), 5)
        assert stored.loss_db_ci[1] == chosen["loss_db_ci"][1] == float(row["loss_db_high"])
        assert stored.loss_db < stored.loss_db_ci[1] <= budget
    counts = np.array(re.findall(r"optimize: (\d+) of (\d+) steps", err), int)
    assert len(counts) == len(err.splitlines()) and (counts[:, 0] <= counts[:, 1]).all()


def test_a_sweep_gives_intervals_its_command_and_a_key_to_its_front(capsys):
    line = f"sweep moose cfo_word=12,14 {QUICK} --seed 9"
    assert main(line.split()) == 0
    line = line.replace(" --jobs 1", "")  # It changes no result.
    text = capsys.readouterr().out
    assert re.search(r"^ +12 +2\.\d+ ± 0\.\d+ .* P1$", text, re.MULTILINE)
    assert f"ofdm-cfo {version('ofdm-cfo')}, seed 9, command: ofdm-cfo {line}" in text
    for row in csv.DictReader(Path("sweep.csv").read_text().splitlines()):
        assert float(row["loss_db_low"]) < float(row["loss_db"]) < float(row["loss_db_high"])
        assert (row["seed"], row["command"]) == ("9", f"ofdm-cfo {line}")


@pytest.mark.slow
def test_every_step_of_the_walk_through(capsys):
    """With fewer trials and word lengths, and no synthesis."""
    page = (Path(__file__).parents[2] / "docs" / "word-lengths.md").read_text(encoding="utf-8")
    cheaper = {
        "sweep": "--trials 100 --jobs 1",
        "optimize": "--trials 200 --jobs 1 --no-synth --lock search.*,corrector.*,steps",
        "verify": "--level quick",
    }
    study = ""
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        if line.startswith("study="):
            (study,) = shlex.split(line.removeprefix("study="))
            continue
        program, command, *words = shlex.split(line.replace("$study", study))
        assert program == "ofdm-cfo"
        assert main([command, *words, *cheaper.get(command, "").split()]) == 0, line
    out, err = capsys.readouterr()
    assert "fails: on capture.ci16" in out and re.search(r"warning: .*dBFS", err)
    conditions = load_design("small-0.1dB.toml").conditions
    assert conditions.recordings == ("capture.ci16",) and conditions.impairments
