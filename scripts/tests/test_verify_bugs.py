"""The default `verify` catches bugs that its hard cases alone would pass, and sign-off reports."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from cfo_cosim.backdoor import Backdoor
from cfo_cosim.sources import core_verilog
from cfo_model.designs import load_design
from cfo_tools import verification
from cfo_tools.api import verify
from cfo_tools.cli.main import main

SMALL = {"fft_size": 16, "signal.prefix": 4}
PLAIN, WITH_REGISTERS = (load_design("moose", SMALL | {"axi_lite": on}) for on in (False, True))
CORDIC = "module cfo_moose_core_estimator_weighted_cordic "
START = r"(assign m_axis_result_tdata =[^;]+)core_result_start"
ONE_CLOCK = "o_valid"
"""A register of the CORDIC that is high on one clock of each burst."""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(PLAIN.to_toml())


def changed(text, pattern, replacement, within=""):
    """With the first match changed, after the first match of `within`."""
    at = re.search(within, text).end()
    rest, count = re.subn(pattern, replacement, text[at:], count=1)
    assert count and rest != text[at:]
    return text[:at] + rest


def failure(text, design=PLAIN, **options):
    Path("edited.v").write_text(text)
    verdict = verify(design, rtl=["edited.v"], **{"sim": "icarus"} | options)
    assert not verdict.passed
    return "\n".join(verdict.differences)


def without_reset(register):
    return changed(core_verilog(PLAIN).text, rf"( {register} <= )rst \? \S+ : ", r"\1", CORDIC)


def with_start(expression):
    replacement = r"\1" + expression.replace("X", "core_result_start")
    return changed(core_verilog(PLAIN).text, START, replacement)


def renamed(text):
    """No tap and no register is where the bench looks for it."""
    return changed(text, r"cfo_moose_core core \(", "cfo_moose_core other (")


@pytest.mark.slow
def test_one_lsb_in_the_arctangent_table():
    text = changed(core_verilog(PLAIN).text, "14'h145d", "14'h145c", CORDIC)
    assert re.search(
        r'node weighted.cordic.angle, value \d+ differs.* in the case "', failure(text)
    )


@pytest.mark.slow
def test_a_missing_reset_in_the_cordic():
    text = failure(without_reset(ONE_CLOCK), level="quick")
    assert text == f"reset does not clear the register core.estimator.weighted.cordic.{ONE_CLOCK}"


@pytest.mark.slow
@pytest.mark.parametrize("cut", ["{16'h0, X[15:0]}", "{X[30], X[30:0]}"])
def test_a_narrow_start(cut):
    text = failure(with_start(cut), level="quick")
    assert "differs: start is" in text and "the sample counter begins at" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"\.s_axi_(a[rw]valid)\(\w+\)(?s:(.*?))\.s_axi_(a[rw]valid)\(\w+\)",
         r".s_axi_\1(1'b0)\2.s_axi_\3(1'b0)", "hang: s_axi_ar took 0 of"),
        (r"\.s_axi_wstrb\([^)]+\)", ".s_axi_wstrb(3'h7)", "after a write to byte"),
        (r"\+ 32'h00000001", "+ 32'h0", "register read"),
    ],
    ids=["tied off", "no byte strobes", "a counter stands still"],
)  # fmt: skip
def test_broken_registers(pattern, replacement, message):
    text = changed(core_verilog(WITH_REGISTERS).text, pattern, replacement)
    assert message in failure(text, WITH_REGISTERS, level="quick")


@pytest.mark.long
@pytest.mark.parametrize(
    ("bug", "message"),
    [
        (lambda: with_start("{{16{X[15]}}, X[15:0]}"), 'in the case "a long stream"'),
        (lambda: without_reset(ONE_CLOCK), "after a reset of the sweep"),
    ],
)
def test_the_ports_alone_show_a_narrow_start_and_a_missing_reset(bug, message):
    assert message in failure(renamed(bug()), sim="verilator")


def test_the_backdoor_finds_the_control_registers_and_skips_a_changed_module():
    text = core_verilog(PLAIN).text
    found = Backdoor.find("cfo_moose", text, text)
    names = {place[-1] for place in found.resets if place[-2:-1] == ("cordic",)}
    assert "adding" in names and not names & {"x", "y", "total"}
    assert found.index == ("core", "release", "sample_index") and not found.out_of_reach
    other = Backdoor.find("cfo_moose", text, changed(text, "reg adding", "reg summing", CORDIC))
    assert other.out_of_reach == len(names) == len(found.resets) - len(other.resets)


@pytest.mark.slow
def test_a_pass_without_nodes_says_so_and_leaves_a_waveform_on_request(capsys):
    Path("own.v").write_text(renamed(core_verilog(PLAIN).text))
    words = "small.toml --rtl own.v --level quick --sim icarus --waves --out run"
    assert main(["verify", *words.split()]) == 0
    text = capsys.readouterr().out
    assert "internal nodes were not compared" in text and "waveform: run/waves.fst" in text
    assert Path("run/waves.fst").stat().st_size > 1000


def test_a_build_error_replaces_a_green_report():
    Path("bad.v").write_text("module cfo_moose;\n  assign = ;\nendmodule\n")
    Path("j.xml").write_text("<testsuites/>")
    words = "small.toml --rtl bad.v --level quick --sim icarus --junit j.xml --force"
    assert main(["verify", *words.split()]) == 2
    report = ElementTree.parse("j.xml")
    assert report.getroot().get("errors") == "1"
    assert "syntax error" in report.find(".//error").get("message")


@pytest.mark.long
def test_sign_off_sweeps_the_resets_and_reports_coverage(capsys):
    words = "small.toml --set axi_lite=true --level signoff --json --out run"
    assert main(["verify", *words.split()]) == 0
    [run] = json.loads(capsys.readouterr().out)["runs"]
    assert any("one on every clock" in test for test in run["tests"])
    assert all(0.7 * count < hit < count for hit, count in [run["code_coverage"]["toggle"]])
    assert run["code_coverage"]["line"][0] > 0 and Path("run/coverage.dat").stat().st_size
    for group in ("saturation", "quadrants", "rejections", "registers"):
        assert run["bins"][group] and all(run["bins"][group].values())


@pytest.mark.slow
def test_hard_cases_too_long_for_cocotb_still_get_the_directed_tests(monkeypatch):
    monkeypatch.setattr(verification, "LONG", 10)
    verdict = verify(WITH_REGISTERS, sim="icarus", level="quick")
    assert verdict.passed and verdict.bench == "plain"
    assert "AXI4-Lite" in verdict.tests[0] and "the reset of" in verdict.tests[-1]
    assert "internal nodes were not compared" in verdict.unchecked[0]
