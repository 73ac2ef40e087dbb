"""`sweep` and `optimize` on a chosen device."""

import csv
import json

import pytest

from cfo_model.designs import load_design
from cfo_model.spec.errors import InputError
from cfo_tools.api import optimize, sweep
from cfo_tools.cli.main import main
from cfo_tools.reports.optimize import optimize_page
from cfo_tools.studies.devices import quick_cost

SWEEP = "sweep cordic angle_width=8 --jobs 1 --results kept.jsonl --force"


def test_a_sweep_prices_and_names_each_device_in_one_results_file(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design, luts = load_design("cordic", {"angle_width": 8}), {}
    for option, device, name, lut in [
        ([], "ecp5", "ECP5", "LUT4"),
        (["--device", "xilinx7"], "xilinx7", "AMD 7-series", "LUT6"),
    ]:
        assert main([*SWEEP.split(), *option]) == 0
        for text in (capsys.readouterr().out, (tmp_path / "sweep.html").read_text()):
            assert name in text and lut in text
        (row,) = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
        luts[device] = int(row["lut"])
        assert (row["device"], luts[device]) == (name, quick_cost(design, device)["lut"])
    assert luts["xilinx7"] < luts["ecp5"]
    kept = [json.loads(line)[1] for line in (tmp_path / "kept.jsonl").read_text().splitlines()[1:]]
    assert {each["device"]: each["cost"]["lut"] for each in kept if "cost" in each} == luts


def test_optimize_prices_the_device():
    design = load_design("moose", {"corrector.enabled": False})
    found = optimize(design, 0.2, 10, device="xilinx7", lock="*", trials=50, synthesize=False)
    assert found.report["device"] == "xilinx7"
    assert found.report["designs"]["chosen"]["estimate"] == quick_cost(found.design, "xilinx7")
    text = optimize_page(found.report).text()
    assert "AMD 7-series" in text and "ECP5" not in text and "LUT4" not in text


def test_an_unknown_device_is_refused():
    with pytest.raises(InputError, match=r"no device xilinx;.*xilinx7"):
        sweep("moose", {"cfo_word": [12]}, device="xilinx")
