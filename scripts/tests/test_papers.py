"""Every experiment of the papers runs, and gives numbers."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

from cfo_model.spec.errors import InputError
from cfo_tools.studies.papers import Lab, experiments


@pytest.mark.slow
@pytest.mark.parametrize("name", experiments())
def test_an_experiment_runs(name):
    result = experiments([name])[name](Lab(effort=0.001))
    assert result.records
    assert result.figure is None or all(axes.has_data() for axes in result.figure.axes)


def test_experiments_are_chosen_by_paper_or_by_name():
    assert list(experiments(["kang", "li-1"])) == [*(f"kang-{n}" for n in range(1, 7)), "li-1"]
    with pytest.raises(InputError, match="no experiment li-9"):
        experiments(["li-9"])


def test_the_script_gives_the_operation_counts_that_li_et_al_print(tmp_path):
    script = Path(__file__).parents[1] / "papers.py"
    subprocess.run([sys.executable, script, "li-table-1", "--out", tmp_path], check=True)
    rows = csv.DictReader((tmp_path / "li-table-1.csv").read_text().splitlines())
    counts = [(r["multiplications"], r["additions"]) for r in rows if r["estimator"] == "caf"]
    assert counts == [("32768", "31776"), ("655360", "645248")]
