"""`verify` passes a right core, and gives a non-zero exit for each way of being wrong."""

import json
import os
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from cfo_cosim.sources import core_verilog
from cfo_model.designs import load_design
from cfo_model.recordings import write_recording
from cfo_model.signals import make_recording
from cfo_tools import verification
from cfo_tools.cli.main import main
from cfo_vectors import Stimulus, make_vectors, read_vectors

DESIGN = load_design("schmidl-cox", {"fft_size": 16, "prefix": 4, "framing.mode": "marker"})
STREAM = make_recording(DESIGN, 1, 2, symbols=0)
VECTORS = make_vectors(DESIGN, Stimulus.of(DESIGN, STREAM.samples, STREAM.markers))


@pytest.fixture(autouse=True)
def in_a_folder_with_a_design_and_a_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my design.toml").write_text(DESIGN.to_toml())
    VECTORS.write("set")


@pytest.fixture
def verify(capsys):
    def run(*words):
        status = main(["verify", *words])
        return status, "".join(capsys.readouterr())

    return run


def edited(pattern, replacement):
    """The generated Verilog with one change in its top module."""
    text, count = re.subn(pattern, replacement, core_verilog(DESIGN).text, count=1, flags=re.M)
    assert count
    Path("core's é.v").write_text(text)
    return "--vectors", "set", "--rtl", "core's é.v"


def own_module(body):
    ports = core_verilog(DESIGN).ports
    head = (
        f"{'input' if p.is_input else 'output'} [{p.width - 1}:0] {n}" for n, p in ports.items()
    )
    Path("own.v").write_text(f"module own({', '.join(head)});\n{body}\nendmodule\n")
    return "own.v"


@pytest.mark.slow
def test_several_seeds_pass_and_are_reported(verify):
    words = "--seed=1,2", "--level=quick", "--jobs=2", "--json", "--junit=j.xml", "--out=kept"
    status, text = verify("my design.toml", *words)
    report, suite = json.loads(text), ElementTree.parse("j.xml").find("testsuite")
    assert (status, report["passed"], suite.get("tests"), suite.get("failures")) == (
        0,
        True,
        "2",
        "0",
    )
    assert all(run["results"] > 10 and run["nodes"] > 5 for run in report["runs"])
    assert suite.find("testcase").get("name") == "hard cases, quick level, seed 1, icarus"
    kept = [read_vectors(folder) for folder in sorted(Path("kept").glob("*-schmidl-cox"))]
    assert [each.seed for each in kept] == [1, 2] and "nodes/cfo_word" in kept[0].words


def test_a_recording_with_no_burst_passes(verify):
    write_recording("quiet.ci16", np.zeros(300, complex), rate=20e6)
    status, text = verify("my design.toml", "quiet.ci16", "--set", "framing.mode=detector")
    assert status == 0 and "300 samples, 0 results" in text


def test_one_flipped_expected_bit_fails_and_the_command_repeats_it(verify):
    words = [VECTORS.words["results"][0], VECTORS.words["results"][1] ^ 1 << 32]
    Path("set/results.mem").write_text("".join(f"{word:020x}\n" for word in words))
    status, text = verify("--vectors", "set", "--junit", "j.xml")
    word = VECTORS.column("results", "cfo_word")[1]
    assert status == 1 and f"result 1 differs: cfo_word is {word}, the model has {word ^ 1}" in text
    assert Path(re.search("waveform: (.*)", text)[1]).stat().st_size > 1000
    assert "result 1 differs" in ElementTree.parse("j.xml").find(".//failure").get("message")
    assert verify(*shlex.split(re.search("repeat with: ofdm-cfo verify (.*)", text)[1]))[0] == 1


@pytest.mark.parametrize("name", ["input", "results", "corrected"])
def test_an_empty_vector_file_fails(verify, name):
    Path(f"set/{name}.mem").write_text("")
    assert verify("--vectors", "set") == (
        2,
        f"ofdm-cfo: set/{name}.mem has 0 words; manifest.json says {len(VECTORS.words[name])}\n",
    )


@pytest.mark.parametrize(("count", "fault"), [(1, "result 1 is extra"), (3, "result 2 is missing")])
def test_an_extra_or_a_missing_output_fails(verify, count, fault):
    replace(
        VECTORS, words=VECTORS.words | {"results": (VECTORS.words["results"] * 2)[:count]}
    ).write("set")
    status, text = verify("--vectors", "set")
    assert status == 1 and fault in text


def test_an_x_fails(verify):
    status, text = verify(*edited(r"^(  assign m_axis_tuser = ).*", r"\1'bx;"))
    assert status == 1 and "port m_axis_tuser has an X or Z bit" in text


@pytest.mark.slow
def test_a_wrapper_round_the_core_is_checked_at_its_ports(verify):
    ports = ", ".join(f".{name}({name})" for name in core_verilog(DESIGN).ports)
    Path("inside.vh").write_text(f"cfo_schmidl_cox core({ports});")
    words = edited("^module", "module")
    status, text = verify(*words, own_module('`include "inside.vh"'), "inside.vh", "--top=own")
    assert status == 0 and "2 results equal" in text


def test_a_hang_fails(verify):
    outputs = [name for name, port in core_verilog(DESIGN).ports.items() if not port.is_input]
    dead = own_module(" ".join(f"assign {name} = 0;" for name in outputs))
    status, text = verify("--vectors", "set", "--rtl", dead, "--top", "own")
    assert status == 1 and "hang: s_axis took 0 of" in text


@pytest.mark.parametrize("sim", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
def test_a_stale_build_cannot_pass_for_an_edit(verify, sim):
    words = edited("^module", "module")
    assert verify(*words, "--sim", sim)[0] == 0
    stamp = Path(words[-1]).stat().st_mtime_ns
    edited(r"^(  wire \S+ tap_cfo_word = )", r"\1~")
    os.utime(words[-1], ns=(stamp, stamp))
    status, text = verify(*words, "--sim", sim)
    assert status == 1 and "node cfo_word, value 0 differs" in text


@pytest.mark.slow
def test_a_long_run_streams_through_the_plain_testbench(verify, monkeypatch):
    monkeypatch.setattr(verification, "LONG", 10)
    status, text = verify("my design.toml", "--samples", "500", "--json")
    assert (status, json.loads(text)["runs"][0]["bench"]) == (0, "plain")
    words = list(VECTORS.words["corrected"])
    words[7] ^= 1
    replace(VECTORS, words=VECTORS.words | {"corrected": words}).write("set")
    status, text = verify("--vectors", "set")
    assert status == 1 and "corrected sample 7 differs: q is" in text


@pytest.mark.slow
def test_with_no_verilog_simulator_amaranth_stands_in_and_says_so(verify, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    status, text = verify("--vectors", "set")
    assert status == 0 and "The Verilog was NOT simulated" in text
    status, text = verify("--vectors", "set", "--set", "cfo_word=8")
    assert status == 1 and "differs" in text
    status, text = verify("--vectors", "set", "--sim", "icarus")
    assert status == 2 and "iverilog is not on PATH" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name a design"),
        (["wify"], "did you mean wifi"),
        (["semi-blind"], "float only"),
        (["wifi", "gone.ci16"], "gone.ci16"),
        (["moose", "gone.ci16"], "gone.ci16"),
        (["moose", "--top", "mine"], "--rtl"),
        (["wifi", "--vectors", "."], "not a vector set"),
        (["--vectors", "set", "--level", "signoff"], "no other stimulus"),
        (["moose", "--coverage", "--sim", "icarus"], "needs Verilator"),
        (["--vectors", "set", "--samples", "9"], "one stimulus"),
        (["--vectors", "set", "--set", "sample_width=8"], "other ports"),
        (["--vectors", "set", "--rtl", "bad.v"], "name the core with --top"),
        (["--vectors", "set", "--rtl", "bad.v", "--top", "bad"], "bad.v:2: syntax error"),
    ],
)
def test_bad_input_gets_one_line(verify, words, message):
    Path("bad.v").write_text("module bad;\n  assign = ;\nendmodule\n")
    status, text = verify(*words)
    assert status == 2 and message in text and text.count("\n") == 1


@pytest.mark.recordings
@pytest.mark.long
@pytest.mark.parametrize("sim", ["icarus", "verilator"])
def test_the_wifi_recordings_pass(verify, sim):
    paths = sorted(Path(os.environ["OFDM_CFO_CAPTURES"]).glob("wifi_*"))
    status, text = verify("wifi", *map(str, paths), "--sim", sim)
    assert status == 0 and f"{len(paths)} of {len(paths)} runs passed" in text
