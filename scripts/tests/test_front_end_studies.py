"""Impairments through the commands and the studies."""

import json
import math

import numpy as np
import pytest

from cfo_model import FrontEnd, InputError, load_design, make_recording, open_recording
from cfo_tools.api import Link, curve, optimize, ranges, signal, sweep
from cfo_tools.cli.main import main
from cfo_tools.reports.optimize import optimize_page
from cfo_tools.reports.sweep import sweep_page

OPTIONS = (
    "--clock-ppm 40ppm --adjacent -700k:-10:200k --clip 6dB --phase-noise 100k:-95,10k:-90dBc/Hz "
    "--linewidth 1k --iq-imbalance 0.5:-3deg --spur 210k:-25 --spur -100kHz:-30dBc --dc -20:10 "
    "--impairment mine.py:hum"
)
TABLE = {
    "clock_ppm": 40,
    "adjacent": [[-7e5, -10, 2e5]],
    "clip_db": 6,
    "phase_noise": [[1e4, -90], [1e5, -95]],
    "linewidth_hz": 1000,
    "iq_gain_db": 0.5,
    "iq_phase_deg": -3,
    "spurs": [[2.1e5, -25], [-1e5, -30]],
    "dc_dbc": -20,
    "dc_phase_deg": 10,
    "function": "mine.py:hum",
}
HUM = "def hum(x, rng):\n    print('hum')\n    return x + {} * rng.standard_normal(x.shape)\n"
WANDERING = FrontEnd(linewidth_hz=1000)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(HUM.format(0.01))


def command(capsys, line):
    assert main(line.split()) == 0
    return capsys.readouterr()


def wandering_db(snr_db, linewidth=1000, size=64, rate=20e6):
    """Moose's rise in MSE. The mean of N differences at lag N has 2/3 of one's variance."""
    snr = 10 ** (snr_db / 10)
    noise = (1 / snr + 0.5 / snr**2) / size
    return 10 * math.log10(1 + 2 * math.pi * linewidth / rate * size * 2 / 3 / noise)


@pytest.mark.parametrize("design", ["wifi", "lte --seconds 0.01"])
def test_signal_applies_and_records_every_option(capsys, tmp_path, design):
    printed = command(capsys, f"signal {design} {OPTIONS} --out a.sigmf-meta --json")
    stored = json.loads((tmp_path / "a.sigmf-meta").read_text())["global"]
    assert json.loads(printed.out)["front_end"] == stored["ofdm_cfo:front_end"] == TABLE
    name, *timed = design.split()
    keys = {"front_end": FrontEnd.from_dict(TABLE), "snr_db": 30} | (
        {"seconds": 0.01} if timed else {}
    )
    samples = signal(name, "b.npy", **keys).samples
    assert open_recording("a.sigmf-meta", load_design(name)).values() == pytest.approx(
        samples, abs=1e-4
    )


def test_an_alias_gets_a_warning(capsys):
    for line in ["signal wifi --out a.ci16", "curve moose --snr 9 --trials 9 --jobs 1"]:
        assert "warning: the spur at 25 MHz" in command(capsys, f"{line} --spur 25M:-9").err


def test_curve_gives_the_cost_of_phase_noise_beside_that_of_fixed_point():
    points = curve("moose", [10, 30], trials=4000, front_end=WANDERING)["points"]
    for point, plain in zip(points, curve("moose", [10, 30], trials=4000)["points"], strict=True):
        low, high = point["front_end"]["loss_db_ci"]
        assert low - 0.1 < wandering_db(point["snr_db"]) < high + 0.1 < low + 1
        assert abs(point["loss_db"]) < 0.01
        assert point["ideal"] == plain["float"] and "ideal" not in plain


@pytest.mark.parametrize(
    "mode",
    ["--only fixed", "--only float --fresh-training", "--timing-offset 2", "--ber --code none"],
)
def test_each_mode_of_curve_is_impaired(capsys, tmp_path, mode):
    line = f"curve moose --snr 30 --trials 64 --jobs 1 {mode} --linewidth 1k --csv a.csv"
    printed = command(capsys, line).out
    assert "linewidth 1 kHz" in printed and "front end dB" in printed and " ideal " in printed
    header, row = (each.split(",") for each in (tmp_path / "a.csv").read_text().splitlines())
    assert float(row[header.index("front_end_loss_db")]) > 15


def test_bit_errors_do_not_count_the_phase_that_a_receiver_would_estimate():
    def ber(**keys):
        link = Link("none", symbols=1)
        (point,) = curve("moose", 25, trials=200, ber=link, front_end=FrontEnd(**keys))["points"]
        return point["fixed"]["ber"], point["ideal"]["ber"]

    assert ber(phase_noise=[(10, -20), (1e4, -130)], function=lambda x: 0.5j * x) == (0, 0)
    with_image, without = ber(iq_gain_db=3, iq_phase_deg=15)
    assert with_image > 0.01 > without


@pytest.mark.slow
def test_a_continuous_curve_shows_what_a_jammer_costs(capsys):
    line = "curve lte --snr 10 --trials 2 --seconds 0.05 --only float --jobs 1 --json"
    (point,) = json.loads(command(capsys, f"{line} --adjacent 0:30").out)["points"]
    assert (point["float"]["locked"], point["ideal"]["locked"]) == (0, 1)
    assert point["front_end"]["extra_failure"] == 1


@pytest.mark.slow
def test_a_function_runs_in_workers_and_an_edit_is_not_hidden_by_kept_results(tmp_path):
    def mse(function, **keys):
        front_end = FrontEnd(function=function)
        report = curve("moose", 30, trials=4200, only="float", front_end=front_end, **keys)
        return report["points"][0]["float"]["mse"]

    def closure(rms):
        return lambda x, rng: x + rms * rng.standard_normal(x.shape)

    (tmp_path / "mine.py").write_text(HUM.format(0.01).replace("print('hum')", "pass"))
    first = mse("mine.py:hum", results="kept.jsonl")
    assert mse(closure(0.01), results="kept.jsonl", jobs=2) == first
    kept = (tmp_path / "kept.jsonl").read_text()
    assert '{"front_end":{"function":"mine.py:hum"}}' in kept
    assert mse("mine.py:hum", results="kept.jsonl") == first
    assert (tmp_path / "kept.jsonl").read_text() == kept
    (tmp_path / "mine.py").write_text(HUM.format(0.1).replace("print('hum')", "pass"))
    assert (
        mse("mine.py:hum", results="kept.jsonl")
        == mse(closure(0.1), results="kept.jsonl")
        > 9 * first
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("signal wifi --out a.ci16 --spur 2M", "not of the form HZ:DBC"),
        ("signal wifi --out a.ci16 --dc -20 --dc -30", "only once"),
        ("signal wifi --out a.ci16 --impairment mine.py:hun", "did you mean hum"),
        ("curve moose --snr 0 --csv mine.py --force --impairment mine.py:hum", "mine.py"),
        ("sweep fft size=16 --dc -20", "without noise or a channel"),
    ],
)
def test_what_cannot_be_honoured_is_refused(capsys, tmp_path, line, message):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


def test_ranges_refuses_to_impair_a_recording():
    np.save("a.npy", make_recording(load_design("wifi")).samples)
    with pytest.raises(InputError, match="recording"):
        ranges("wifi", "a.npy", front_end=WANDERING)


def check_cost(report):
    experiment = json.loads(json.dumps(report["experiment"]))
    assert experiment["front_end"] == {"linewidth_hz": 1000}
    (cost,) = experiment["front_end_cost"]
    assert cost["loss_db"] == pytest.approx(wandering_db(30), abs=1.5)


def test_ranges_reports_the_front_ends_own_cost():
    check_cost(ranges("moose", snr_db=30, trials=200, front_end=WANDERING))


@pytest.mark.slow
def test_a_floor_hides_the_fixed_point_loss_and_sweep_says_so():
    clean, floored = (
        sweep("moose", {"cfo_word": [14]}, 30, trials=200, front_end=front_end)
        for front_end in (None, WANDERING)
    )
    assert clean["points"][0]["mse_db"] > 3 > 1 > floored["points"][0]["mse_db"]
    check_cost(floored)
    assert "Its own cost, in float" in sweep_page(floored).text()


@pytest.mark.slow
def test_optimize_reports_the_front_end_and_stores_it_in_the_design():
    optimum = optimize(
        "moose", 0.5, 30, lock="*.*", trials=200, synthesize=False, front_end=WANDERING
    )
    check_cost(optimum.report)
    assert "Its own cost, in float" in optimize_page(optimum.report).text()
    assert optimum.design.to_dict()["conditions"]["impairments"] == WANDERING.to_dict()
