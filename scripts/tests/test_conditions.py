"""A design's conditions in `estimate`, `ranges` and the datasheet, and the datasheet's figures."""

import html
import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

from cfo_model import ReadOptions, load_design, make_recording, make_signal
from cfo_tools.cli.main import main
from cfo_tools.continuous.timeline import first_lock
from cfo_tools.estimate import estimate
from cfo_tools.folder import clock, loss_map
from cfo_tools.folder.accuracy import accuracy
from cfo_tools.folder.check import check_folder
from cfo_tools.folder.write import generate
from cfo_tools.reports.ranges import ranges_page
from cfo_tools.studies.differences import difference
from cfo_tools.studies.ranges import ranges
from cfo_vectors import read_vectors

STUDY = {
    "snr_db": [10],
    "level_dbfs": [-18, -9],
    "cfo": [-0.4, 0.4],
    "max_loss_db": 0.1,
    "loss_db": 0.061,
    "loss_db_ci": [0.05, 0.072],
    "command": "ofdm-cfo optimize <b>.toml",
}
NARROW = load_design("wifi", {"detector.dc_block": 8}).with_conditions(STUDY)
"""Its detector sees nothing below about -40 dBFS."""
SMALL = load_design("moose", {"fft_size": 16, "signal.prefix": 4, "clocks_per_sample": 3})


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(design, *links):
    """Ten bursts of each link, as a file."""
    usual = {"count": 10, "snr_db": 10, "level": -15, "cfo": 0.3}
    parts = [make_recording(design, n, **usual | link).samples for n, link in enumerate(links)]
    np.save("r.npy", np.concatenate(parts))
    return "r.npy"


def warnings(design, path):
    return [note for note in estimate(design, path).notes if "conditions" in note]


@pytest.mark.parametrize("link", [{"level": -18, "cfo": 0.4}, {"level": -9, "cfo": -0.4}])
def test_a_recording_at_the_edge_of_the_conditions_gets_no_warning(link):
    assert warnings(NARROW, record(NARROW, link)) == []


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"level": -24}, "the level of 10 of 10 bursts, -24 dBFS, is outside"),
        ({"cfo": -1.5}, "the offset of 10 of 10 bursts, -1.5"),
        ({"level": -60}, "the core loses 10 that float finds; change the gain by +4"),
    ],
)
def test_a_recording_outside_gets_one_warning(link, words):
    (warning,) = warnings(NARROW, record(NARROW, link))
    assert words in warning


@pytest.mark.parametrize("mode", ["detector", "framed"])
@pytest.mark.parametrize("snr_db", [3, 18])
def test_the_snr_is_measured_with_gaps_and_without(mode, snr_db):
    design = load_design("schmidl-cox", {"framing.mode": mode}).with_conditions(STUDY)
    (warning,) = warnings(design, record(design, {"snr_db": snr_db, "count": 30}))
    assert float(re.search(r"the SNR, about (\S+) dB", warning)[1]) == pytest.approx(snr_db, abs=2)


def test_an_integer_estimate_may_be_a_step_outside():
    design = load_design("half-bin", {"framing.mode": "framed"}).with_conditions({"cfo": [-1.5, 1]})
    assert warnings(design, record(design, {"cfo": -1.3, "snr_db": 30})) == []
    assert len(warnings(design, record(design, {"cfo": -4.3, "snr_db": 30}))) == 1


def test_the_command_says_why_bursts_were_lost(capsys, tmp_path):
    (tmp_path / "d.toml").write_text(NARROW.to_toml())
    assert main(["estimate", "d.toml", record(NARROW, {}, {"level": -50}), "--json"]) == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)["bursts"]) == 10
    assert re.search(
        r"^warning: the level of 10 of 20 bursts.*-18 to -9 dBFS.*loses 10 ", err, re.M
    )


def test_a_changed_design_is_told_but_not_one_that_only_gets_markers():
    design = load_design("schmidl-cox", {"framing.mode": "detector"}).with_conditions(STUDY)
    path = record(design, {})
    assert "was changed" in warnings(design.replace({"cfo_word": 20}), path)[0]
    starts = ReadOptions(starts=estimate(design, path).bursts.start.tolist())
    assert not any("conditions" in note for note in estimate(design, path, starts).notes)


def test_a_continuous_recording_is_checked_too():
    design = load_design("sync-symbol").with_conditions(STUDY)
    seconds = 14 * design.plan.period / design.signal.sample_rate
    for link, count in [({"level": -12, "cfo": 0.2}, 0), ({"level": -30, "cfo": 1.2}, 2)]:
        np.save("r.npy", make_signal(design, 1, seconds, snr_db=10, **link).samples)
        assert len(warnings(design, "r.npy")) == count


def test_ranges_blames_the_node_that_loses_bursts_before_the_one_that_moves_them():
    design = NARROW.replace({"cfo_word": 10})
    report = ranges(design, record(design, {}, {"level": -50}))
    nodes = {row["path"]: row for row in report["nodes"]}
    assert report["ranking"][:2] == ["detector.dc_block", "cfo_word"]
    assert (nodes["detector.dc_block"]["lost"], report["against_float"]["lost"]) == (10, 10)
    assert nodes["detector.dc_block"]["share"] > 0.9 and nodes["cfo_word"]["rms_share"] > 0.9
    page = ranges_page(report)
    assert "loses 10 of the 20 that float finds: detector.dc_block loses 10" in page.lines[0]
    assert page.sections[0].rows[0][0] == "detector.dc_block"


def test_a_lock_that_comes_later_is_not_lost_and_one_that_drops_is():
    design = load_design("sync-symbol")

    def results(periods):
        step = design.plan.period
        return [
            SimpleNamespace(start=n * step, cfo=0, acquired=n - 1 not in periods) for n in periods
        ]

    exact = results(range(10))
    for periods, lost in [(range(2, 10), (0, 0)), ([0, 1, 2, 7, 8], (5, 2)), ([], (10, 1))]:
        row = difference(design, results(periods), exact)
        assert (row["lost"], row["lost_locks"]) == lost


def test_the_accuracy_table_agrees_with_theory():
    table = accuracy(load_design("moose"))
    row = dict(zip(table.header, next(row for row in table.rows if row[0] == "10"), strict=True))
    theory = np.sqrt((1 + 1 / 20) / (4 * np.pi**2 * 64 * 10)) * 20e6 / 64
    value, margin = (float(x.replace(",", "")) for x in row["rms error (Hz)"].split("±"))
    assert abs(value - theory) < 1.5 * margin < 0.12 * theory


@pytest.mark.slow
def test_the_map_shows_where_the_budget_holds(monkeypatch):
    monkeypatch.setattr(loss_map, "_SAMPLES", 1 << 17)
    design = SMALL.replace({"sample_width": 9}).with_conditions(
        STUDY | {"level_dbfs": [-12], "max_loss_db": 0.2}
    )
    found = loss_map.loss_map(design)
    verdicts = {(r.snr_db, r.level_dbfs): {c.verdict for c in r.cells} for r in found.rows}
    assert verdicts[10, -12] == {"within"}
    coarse = loss_map.loss_map(design.replace({"sample_width": 5}))
    assert {cell.verdict for cell in coarse.rows[0].cells} == {"beyond"}
    assert (found.offsets[0], found.offsets[-1]) == (-0.4, 0.4)


@pytest.mark.slow
def test_conditions_and_synthesis_reach_the_folder_and_come_back(tmp_path, monkeypatch):
    monkeypatch.setattr(loss_map, "_SAMPLES", 1 << 12)
    figures = {"lut": 1234, "ff": 5, "dsp": 6, "bram": 7, "fmax_mhz": 55.5}
    result = SimpleNamespace(figures=lambda: figures, tools=("yosys 1",))
    monkeypatch.setattr(clock, "synth", lambda design, **_: result)
    design = SMALL.with_conditions(STUDY)
    made = generate(design, out="core", synthesize=True)
    assert made.warnings == ["the core reaches 55.5 MHz on ecp5, and its sample rate needs 60 MHz"]
    page = (tmp_path / "core/datasheet.html").read_text("utf-8")
    for words in ("0.061 ± 0.011 dB", "-18 to -9 dBFS", html.escape("<b>.toml"), "1,234"):
        assert words in page
    for copy in (load_design("core/design.toml"), read_vectors("core").design):
        assert copy.conditions == design.conditions
    monkeypatch.delattr(clock, "synth")
    assert check_folder("core").sorts == []

    files = {end: (tmp_path / f"core/constraints/cfo_moose.{end}") for end in ("xdc", "sdc", "lpf")}
    last = {end: path.read_text().splitlines()[-1] for end, path in files.items()}
    assert last["xdc"] == last["sdc"] == "create_clock -name aclk -period 16.666 [get_ports aclk]"
    assert last["lpf"] == 'FREQUENCY PORT "aclk" 60 MHz;'

    changed = generate(design.replace({"cfo_word": 9}), out="changed")
    assert "was changed" in changed.warnings[0]
    assert not any(
        "0.061" in (tmp_path / "changed" / name).read_text("utf-8")
        for name in ("datasheet.html", "design.toml", "vectors/manifest.json")
    )


def test_the_continuous_timing_diagram_follows_the_period():
    design = load_design("sync-symbol")
    shown, period = first_lock(design), 1e3 * design.plan.period / design.signal.sample_rate
    assert np.diff(shown.results) == pytest.approx([period] * 2, rel=0.01)
    assert shown.results[0] < shown.starts[0] == shown.windows[0] < shown.results[0] + period
