"""The `training` command."""

import json

import numpy as np
import pytest

from cfo_model.designs import load_design
from cfo_model.spec.training import training_symbol
from cfo_tools.cli.main import main
from cfo_tools.training import training


def report(capsys, *arguments):
    assert main(["training", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("suffix", [".csv", ".ci16", ".npy", ".mem"])
def test_the_written_symbol_serves_as_a_users_own(tmp_path, suffix):
    file = tmp_path / f"my symbol{suffix}"
    assert main(["training", "caf", "--set", "seed=5", "--out", str(file)]) == 0
    own, sent = load_design("caf", {"training.file": file}), load_design("caf", {"seed": 5})
    assert training_symbol(own) == pytest.approx(training_symbol(sent), abs=1e-3)


def test_the_prefix_and_the_level(tmp_path):
    training("caf", out=tmp_path / "x.npy", plot=tmp_path / "x.svg", prefix=True, level=-20)
    samples = np.load(tmp_path / "x.npy").ravel()
    assert samples[:16] == pytest.approx(samples[128:])
    assert np.mean(np.abs(samples[16:]) ** 2) == pytest.approx(0.01, rel=1e-3)
    assert "<svg" in (tmp_path / "x.svg").read_text()


def test_the_papr_search_gives_the_papers_spreads(capsys):
    for alpha, spread in ((0.3, 2.88), (0.5, 3.26)):
        found = report(capsys, "fbe", "--set", f"alpha={alpha}")
        assert found["papr_search"]["paper"]["best_sign_index"] == 15
        assert found["papr_search"]["paper"]["spread_db"] == pytest.approx(spread, abs=0.005)
        assert found["papr_search"]["centred"]["chosen_db"] == pytest.approx(found["papr_db"])


def test_the_lte_ghosts_are_named_with_the_safe_range(capsys):
    found = report(capsys, "lte-pss", "--set", "n_id2=0")
    assert {(g["offset"], g["delay"]) for g in found["ghosts"][:2]} == {(5, -2), (-5, 2)}
    assert found["safe_search"] == 2
    assert "estimator.search = 2" in found["warning"]
    assert report(capsys, "lte-pss", "--set", "n_id2=0", "--set", "search=2")["warning"] is None


def test_wifi_steps_over_its_ghosts(capsys):
    found = report(capsys, "wifi")
    assert (found["length"], found["ghosts"], found["warning"]) == (320, [], None)
    assert [g["offset"] for g in found["skipped_ghosts"]] == [-13, 13]


def test_a_chirp_has_no_safe_range(capsys):
    assert main(["training", "caf", "--set", "source=zadoff-chu"]) == 0
    assert "no range is safe" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["cyclic-prefix"], "has no training"),
        (["semi-blind"], "a pilot for each user"),
        (["caf", "--level", "0"], "would clip"),
        (["caf", "--plot", "x.jpg"], ".png"),
        (["caf", "--plot", "mine.png"], "--force"),
    ],
)
def test_bad_input_writes_nothing(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.png").write_text("mine")
    assert main(["training", *arguments, "--out", "x.csv"]) == 2
    assert cause in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
