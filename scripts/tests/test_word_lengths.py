"""`sweep`, `ranges` and `optimize`, and the loss that they share."""

import csv
import json
from functools import cache
from itertools import product

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.spec.errors import InputError
from cfo_tools.cli.main import main
from cfo_tools.studies.devices import quick_cost
from cfo_tools.studies.knobs import knobs_of, with_values
from cfo_tools.studies.loss import Experiment, losses
from cfo_tools.studies.optimize import optimize
from cfo_tools.studies.parts import worst
from cfo_tools.studies.ranges import ranges
from cfo_tools.studies.search import Search

BARE = {"corrector.enabled": False}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(capsys, line, *more, status=0):
    assert main([*line.split(), *more, "--json"]) == status
    return json.loads(capsys.readouterr().out)


def loss(name, settings, snr_db=10, level=-15, trials=2000, base=None):
    design = load_design(name, base)
    experiment = Experiment.of(design, snr_db, level, None, trials)
    return worst(losses((experiment, design.replace(settings))))


def test_the_mse_loss_of_a_cut_result_is_that_of_uniform_noise():
    step, variance = 64 / 2**12, (1 + 1 / 20) / (4 * np.pi**2 * 64 * 10)
    expected = 10 * np.log10(1 + step**2 / 12 / variance)
    assert loss("moose", {"cfo_word": 12}, base=BARE)["mse_db"] == pytest.approx(expected, rel=0.15)


def test_a_coarse_oscillator_shows_in_the_corrected_samples_alone():
    found = loss("moose", {"corrector.table_index": 5}, trials=200)
    expected = 10 * np.log10(1 + 11 * (2 * np.pi / 32) ** 2 / 12)
    assert found["loss_db"] == found["corrected_db"] == pytest.approx(expected, rel=0.15)
    assert abs(found["mse_db"]) < 0.01


def test_failures_count_as_the_snr_that_they_cost():
    """A 4-bit converter adds uniform noise, with a step of 1/8 in each part."""
    base, noise = BARE | {"weighting": "conjugate"}, 10**-2 / (1 + 10**-0.8)
    coarse = loss("periodogram", {"sample_width": 4}, -8, -20, base=base)
    expected = 10 * np.log10(1 + 2 / 64 / 12 / noise)
    assert coarse["failure_db"] == pytest.approx(expected, abs=0.2)
    assert loss("periodogram", {}, -8, base=base)["loss_db"] < 0.1


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_optimum_of_a_known_problem(seed):
    start, rng = load_design("moose", BARE), np.random.default_rng(seed)
    knobs = knobs_of(start, ["*arctangents"])
    noise, price = 10 ** rng.uniform(3, 6, len(knobs)), rng.uniform(1, 50, len(knobs))

    def widths(designs):
        return np.reshape([[knob.value(d) for knob in knobs] for d in designs], (-1, len(knobs)))

    search = Search(
        knobs,
        lambda designs: list((4.0 ** -widths(designs) @ noise)[:, None]),
        lambda designs: list(widths(designs) @ price),
    )
    (found,) = widths([search.refined(search.narrowed(start))])
    every = np.array(list(product(range(2, 17), repeat=len(knobs))))
    assert 4.0**-found @ noise <= 1
    assert found @ price <= 1.005 * (every @ price)[4.0**-every @ noise <= 1].min()


@pytest.mark.slow
def test_the_answer_is_within_5_per_cent_of_the_enumerated_optimum():
    start = load_design("moose", BARE)
    knobs = [
        knob for knob in knobs_of(start) if knob.name.endswith(("sample", "angle", "cfo_word"))
    ]
    locks = [knob.name for knob in knobs_of(start) if knob not in knobs]
    found = optimize(start, 0.3, 10, lock=locks, trials=1000, synthesize=False)
    experiment = Experiment.of(start, 10, -15, None, 1000)

    @cache
    def passes(*widths):
        design = with_values(start, dict(zip(knobs, widths, strict=True)))
        return worst(losses((experiment, design)))["loss_db"] <= 0.3

    # Every design that passes is at least as wide as one of these, so none is cheaper.
    grid = list(product(range(4, 12), range(6, 14), range(12, 20)))
    least = [w for w in grid if passes(*w)]
    least = [w for w in least if sum(np.less_equal(least, w).all(axis=1)) == 1]
    luts = [quick_cost(with_values(start, dict(zip(knobs, w, strict=True))))["lut"] for w in least]
    assert found.met
    assert quick_cost(found.design)["lut"] <= 1.05 * min(luts) < 0.95 * quick_cost(start)["lut"]


@pytest.mark.slow
def test_optimize_writes_a_design_that_verifies_and_resumes(capsys, tmp_path):
    line = (
        "optimize moose --max-loss 0.2 --snr=10 --level=-20:-12 --trials 500 --jobs 1 --no-synth "
        "--lock corrector.*,*arctangents,*normalized --out small.toml --results kept.jsonl"
    )
    report = run(capsys, line)
    chosen, design = report["designs"]["chosen"], load_design("small.toml")
    assert report["met"] and chosen["loss_db"] <= 0.2
    assert report["saving"]["start"] >= report["saving"]["uniform"] > 0
    assert quick_cost(design) == chosen["estimate"]
    assert not any(path.startswith("corrector") for path, _ in design.nodes)
    for row in report["widths"]:
        assert row["chosen"] == design.plan.nodes[row["name"]].format.width
        assert row["down"]["mse_db"] > (row["up"] or row["here"])["mse_db"]
    kept = (tmp_path / "kept.jsonl").read_text()
    assert run(capsys, line)["widths"] == report["widths"]
    assert (tmp_path / "kept.jsonl").read_text() == kept
    assert main(["verify", "small.toml", "--level=quick"]) == 0


def test_optimize_says_when_the_converter_alone_loses_too_much(capsys, tmp_path):
    line = "optimize moose --max-loss 0.1 --snr=20 --set sample_width=5 --trials 200 --jobs 1"
    report = run(capsys, line, "--no-synth", "--lock", "corrector.*,*.*", status=1)
    assert not report["met"] and report["designs"]["chosen"]["loss_db"] > 1
    assert (tmp_path / "optimized.toml").read_text().startswith("# No design is within 0.1 dB")
    assert load_design("optimized.toml").signal.sample_width == 5


def test_optimize_widens_a_design_that_starts_too_narrow():
    start = load_design("moose", BARE | {"cfo_word": 11})
    found = optimize(start, 0.1, 10, lock="*.*", trials=500, synthesize=False)
    assert not found.report["designs"]["start"]["met"]
    assert found.met and found.design.plan.nodes["cfo_word"].format.width in (15, 16)


def test_optimize_keeps_the_quality():
    start = load_design("periodogram", BARE)
    locks = [knob.name for knob in knobs_of(start) if knob.name != "search.replica"]
    found = optimize(start, 1, 20, lock=locks, quality_drift=1, trials=100, synthesize=False)
    (row,) = found.report["widths"]
    assert row["chosen"] < row["start"] and row["down"]["refused"] in ("quality", "margin")
    assert row["down"]["loss_db"] < 0.1


def test_sweep_marks_the_front_and_writes_one_page(capsys, tmp_path):
    name = "<b>&amp;$x^$"
    line = "sweep moose *.sample=1,5,8 rounding=floor,half-up --trials 300 --jobs 1"
    report = run(capsys, line, "--set", f"name={name}", "--set", "corrector.enabled=false")
    points = report["points"]
    assert [each["values"]["*.sample"] for each in report["refused"]] == [1, 1]
    assert points[0]["loss_db"] > points[1]["loss_db"] > points[3]["loss_db"]
    assert points[0]["lut"] < points[1]["lut"] < points[3]["lut"]
    for point in points:
        beaten = any(p["lut"] <= point["lut"] and p["loss_db"] < point["loss_db"] for p in points)
        assert point["pareto"] != beaten
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [float(row["loss_db"]) for row in rows] == [point["loss_db"] for point in points]
    page = (tmp_path / "sweep.html").read_text()
    assert name not in page and "&lt;b&gt;&amp;amp;" in page
    assert page.count("src=") == page.count('src="data:') == 1 and "href=" not in page


def test_ranges_finds_the_node_that_loses_and_the_one_that_saturates():
    narrow = {"cfo_word": 12, "corrector.mixed": "fxp-s13/15"}
    report = ranges(load_design("moose", narrow), trials=300, level=-18)
    nodes = {row["path"]: row for row in report["nodes"]}
    assert nodes["cfo_word"]["share"] > 0.99
    assert nodes["cfo_word"]["rms_hz"] == pytest.approx(20e6 / 2**12 / np.sqrt(12), rel=0.1)
    assert [path for path, row in nodes.items() if row["saturations"]] == ["corrector.mixed"]
    assert nodes["corrector.table_index"]["sqnr_db"] == pytest.approx(60.2, abs=3)
    assert (nodes["input"]["usable_bits"], nodes["input"]["used_bits"]) == (16, 15)
    adc = {row["level_dbfs"]: row["adc"]["loss_db"] for row in report["levels"]}
    assert adc[-78] > 0.1 and abs(adc[-21]) < 0.001 and adc[0] > 0.5
    assert all(1 < row["datapath"]["loss_db"] < 2.5 for row in report["levels"])


def test_the_peak_margin_shrinks_with_the_snr():
    design = load_design("periodogram", {"weighting": "conjugate"})
    high, low = (ranges(design, snr_db=snr, trials=100)["margins"][0] for snr in (20, -8))
    assert high["searches"] == 100
    assert high["next"]["p1"] > 0.6 > 0.2 > low["next"]["p1"]


def test_ranges_reads_a_recording(capsys, tmp_path):
    run(capsys, "signal wifi --out bursts.ci16")
    report = run(capsys, "ranges wifi bursts.ci16")
    assert report["bursts"] == len(run(capsys, "estimate wifi bursts.ci16")["bursts"]) > 0
    assert all(row["used_bits"] <= row["usable_bits"] for row in report["nodes"])
    assert "loss_db" not in report["levels"][0]["adc"]
    rows = csv.DictReader((tmp_path / "ranges.csv").read_text().splitlines())
    assert {row["table"] for row in rows} == {"node", "level", "margin"}


def test_ranges_finds_bursts_as_estimate_does_and_takes_a_path(capsys):
    run(capsys, "signal schmidl-cox --out bursts.ci16")
    assert run(capsys, "ranges schmidl-cox bursts.ci16")["bursts"] == 3
    design = load_design("schmidl-cox", {"framing.mode": "detector"})
    assert ranges(design, "bursts.ci16")["bursts"] == 3
    with pytest.raises(InputError, match="where the bursts are"):
        ranges("schmidl-cox", "bursts.ci16")


def test_ranges_claims_no_loss_without_a_burst(capsys):
    run(capsys, "signal moose --out bursts.ci16")
    assert main(["ranges", "moose", "bursts.ci16", "--span", "0:50", "--start", "0"]) == 0
    assert "the loss is unknown" in capsys.readouterr().out


def test_with_every_node_locked_there_is_no_single_width():
    found = optimize(load_design("moose", BARE), 0.2, 10, lock="*", trials=50, synthesize=False)
    assert found.met and found.report["uniform_width"] is None
    assert list(found.report["designs"]) == ["start", "chosen"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sweep moose cfo_wrod=8:9", "cfo_wrod"),
        ("sweep moose cfo_word", "KEY=LOW:HIGH"),
        ("sweep moose cfo_word=70:71", "63"),
        ("sweep moose cfo_word=8 cfo_word=9", "twice"),
        ("sweep moose nothing.*=8:9", "names no word length"),
        ("sweep moose cfo_word=2:60 *.angle=2:60", "combinations"),
        ("sweep moose cfo_word=8 --csv a --html a", "two outputs"),
        ("sweep moose cfo_word=8 --html mine.txt", "--force"),
        ("sweep moose cfo_word=8 --recording none.ci16", "none.ci16"),
        ("sweep moose cfo_word=8 --gain 3", "none is given"),
        ("sweep moose cfo_word=8 --max-error 1", "none is given"),
        ("sweep moose cfo_word=8 --recording mine.txt --max-error 0", "above 0"),
        ("sweep fft fft_width=12 --recording mine.txt", "cannot constrain"),
        ("sweep moose cfo_word=8 --cfo -1:1", "reads ±0.5"),
        ("sweep semi-blind fft_size=64", "float only"),
        ("ranges semi-blind", "float only"),
        ("ranges moose --trials 1e5", "at most"),
        ("optimize moose --snr=10 --max-loss 0,1", "above 0"),
        ("optimize moose --snr=10 --max-loss 1 --level=-9:-18", "LOW:HIGH"),
        ("optimize moose --snr=10 --max-loss 1 --lock cfo_wrod", "cfo_wrod"),
        ("optimize moose --snr=10 --max-loss 1 --trials 1e9", "trials"),
        ("optimize moose --snr=10 --max-loss 1 --out mine.txt", "--force"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(capsys, tmp_path, line, cause):
    (tmp_path / "mine.txt").write_text("mine")
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
