"""The `synth` command, and the benchmark cores."""

import json

import pytest

from cfo_rtl.synthesis import Synthesis
from cfo_tools.cli.main import main
from cfo_tools.studies.hardware import BENCHMARKS, Benchmark

SMALL = ["repetitive", "--set=sample_width=4", "--set=enabled=false", "--set=clocks_per_sample=16"]


def test_the_benchmarks_are_as_accurate_as_their_targets_ask():
    fft = BENCHMARKS["fft-1024"].accuracy()
    assert fft["sqnr_db"] >= 60
    assert fft["bias_lsb"] < 0.05
    assert BENCHMARKS["cordic-16"].accuracy()["error_lsb"] <= 1


def test_a_missed_limit_is_named():
    benchmark = Benchmark(object, at_most={"lut": 10, "dsp": 1}, at_least={"fmax_mhz": 100})
    misses = benchmark.misses({"lut": 11, "dsp": 1, "fmax_mhz": 99.5})
    assert misses == ["lut 11 is above 10", "fmax_mhz 99.5 is below 100"]


def test_the_clock_rate_is_the_median_of_the_seeds(monkeypatch):
    rates, area = {1: 180.0, 2: 150.0, 3: 155.0}, {"lut": 9, "ff": 8, "dsp": 1, "bram": 0}

    def placed(core, seed):
        return Synthesis(
            family="ecp5", fmax_mhz=rates[seed], cells={}, modules={}, tools=(), **area
        )

    monkeypatch.setattr("cfo_tools.studies.hardware.synthesize", placed)
    benchmark = Benchmark(object, at_least={"fmax_mhz": 160})
    assert benchmark.measure() == area | {"fmax_mhz": 155, "fmax_by_seed": rates}
    assert benchmark.misses(benchmark.measure()) == ["fmax_mhz 155 is below 160"]
    assert not benchmark.misses(benchmark.measure([1]))


@pytest.mark.long
@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_benchmark_meets_its_targets(name):
    benchmark = BENCHMARKS[name]
    assert not benchmark.misses(benchmark.measure())


@pytest.mark.slow
def test_synth_reports_the_five_figures_and_a_missed_clock(capsys):
    assert main(["synth", *SMALL, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert all(report[name] > 0 for name in ("lut", "ff", "dsp", "fmax_mhz"))
    assert report["bram"] == report["cells"].get("DP16KD", 0)
    assert main(["synth", *SMALL, "--details", "--mhz", "900"]) == 1
    text = capsys.readouterr().out
    assert all(word in text for word in ("correlate", "critical path", "MISSED"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["lne"], "float only"), (["moose", "--no-route", "--mhz", "100"], "needs a routed")],
)
def test_synth_refuses(arguments, cause, capsys):
    assert main(["synth", *arguments]) == 2
    assert cause in capsys.readouterr().err
