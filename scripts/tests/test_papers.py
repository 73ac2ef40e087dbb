"""Every experiment of the papers runs, and the verdicts of docs/papers.md follow from them.

Comparisons are between the far ends of confidence intervals, so a noisier run fails.
"""

import csv
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from cfo_model.spec.errors import InputError
from cfo_tools.studies.papers import Lab, experiments

PAGE = (Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8")
DIFFERENTIAL = "modified-schmidl-cox-ifo", "schmidl-cox-ifo", "dofdm"
JUDGED = "li-2", "li-3", "li-4", "li-5", "li-6", "kang-5", "jiang-9"


def printed(first_cell):
    """The other cells of the page's table row."""
    return re.search(rf"^\| {re.escape(first_cell)} \| (.*) \|$", PAGE, re.M)[1].split(" | ")


def records(name, snr_db, effort=1.0):
    """Those of an experiment, at only one of its SNRs."""

    class AtOneSnr(Lab):
        def curve(self, designs, snrs, trials, **options):
            assert snr_db in np.ravel(snrs)
            return super().curve(designs, snr_db, trials, **options)

    return experiments([name])[name](AtOneSnr(effort)).records


def intervals(rows, panel, figure):
    return {
        row["design"]: (row[f"float_{figure}_low"], row[f"float_{figure}_high"])
        for row in rows
        if row["panel"].startswith(panel)
    }


@pytest.mark.slow
@pytest.mark.parametrize("figure", "23456")
def test_the_verdicts_on_li_et_al(figure):
    size, channel, snr, *shares = printed(figure)
    rows = records(f"li-{figure}", int(snr.split()[0]), 0.5 if size == "128" else 1)
    perfect, late = (intervals(rows, panel, "failure") for panel in ("Perfect", "Timing"))
    for share, interval in zip(shares, late.values(), strict=True):
        assert interval == pytest.approx([float(share.split()[0])] * 2, abs=0.12)
    for timing in (perfect, late):
        assert all(3 * timing["caf"][1] < timing[other][0] for other in DIFFERENTIAL)
    assert perfect["morelli-moretti"][1] < 0.1
    if size == "128":  # At N = 512 both fail too seldom to be told apart.
        assert perfect["morelli-moretti"][1] < perfect["caf"][0]
    if channel == "`tu6`":
        assert max(late["morelli-moretti"][1], late["caf"][1]) < 0.1
    else:
        assert late["morelli-moretti"][0] > 3 * late["caf"][1]
    assert late["dofdm"][1] < late["schmidl-cox-ifo"][0] + 0.15


@pytest.mark.slow
def test_the_verdicts_on_kang_et_al():
    right = {
        (row["estimator"], round(row["fraction"], 2)): row["right"]
        for row in records("kang-5", 0)
        if row["weighting"] == "envelope"
    }
    for fraction in (0.05, 0.45):
        found = [right[name, fraction] for name in ("half-bin", "ren", "periodogram")]
        assert found == pytest.approx([float(cell) for cell in printed(str(fraction))], abs=0.03)
    fractions = sorted({fraction for _, fraction in right})
    assert all(right["half-bin", part] > right["ren", part] + 0.05 for part in fractions)
    assert right["half-bin", 0.05] < right["half-bin", 0.45] - 0.25
    moved = [right["periodogram", round((part + 0.5) % 1, 2)] for part in fractions]
    assert [right["half-bin", part] for part in fractions] == pytest.approx(moved, abs=0.05)


@pytest.mark.slow
def test_the_verdict_on_jiang_et_al():
    rows = records("jiang-9", 8)
    for channel in ("jiang1", "jiang2"):
        ber = {row["design"]: row["float_ber"] for row in rows if channel in row["panel"]}
        at_5_db = [float(cell.split(",")[0]) for cell in printed(f"`{channel}`")[:3]]
        assert list(ber.values()) == pytest.approx(at_5_db, abs=0.01)
        assert ber["fbe"] > 1.3 * ber["lne"]
    first = intervals(rows, "Channel jiang1", "ber")
    assert first["lne"][1] < first["fbe"][0]


def test_caf_needs_the_fewest_operations():
    rows = experiments(["li-table-1"])["li-table-1"](Lab()).records
    for size, cost in product((128, 512), ("multiplications", "additions")):
        counts = {row["estimator"]: row[cost] for row in rows if row["fft_size"] == size}
        assert min(counts, key=counts.get) == "caf"


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in experiments() if name not in JUDGED])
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
