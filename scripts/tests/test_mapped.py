"""`verify --map` and `compare --map`, on RTL that shares no code with the project's."""

import json
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from cfo_cosim.sources import core_verilog
from cfo_model import IQ, load_design, make_recording, run
from cfo_tools.api import compare_results, verify_mapped
from cfo_tools.cli.main import main

DOCS = Path(__file__).parents[2] / "docs"
DESIGNS = {
    "my_estimator.v": load_design("repetitive"),
    "arctangent.vhd": load_design("cordic"),
    "fft8.v": load_design("fft", {"size": 8}),
}
ESTIMATOR = "verify repetitive --rtl my_estimator.v --map my_estimator.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    own = Path(__file__).with_name("mapped")
    for path in (*DOCS.glob("examples/my_estimator.*"), *own.iterdir()):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def check(rtl, **options):
    return verify_mapped(DESIGNS[rtl], [rtl], Path(rtl).with_suffix(".toml"), **options)


def failures(report):
    return "\n".join([*report.faults, *(line for case in report.cases for line in case.failures)])


def test_the_walk_through_prints_what_its_page_shows(capsys):
    page = (DOCS / "own-rtl.md").read_text(encoding="utf-8")
    assert f"```toml\n{Path('my_estimator.toml').read_text()}```" in page
    first, second = re.findall(r"```text\n\$ ofdm-cfo (.*?)\n(.*?)```", page, re.DOTALL)
    for status, (command, shown) in enumerate([first, second]):
        assert main(shlex.split(command)) == status
        printed = re.sub(r"icarus \S+", "icarus", capsys.readouterr().out)
        assert all(
            part in printed for part in re.sub(r"icarus \S+", "icarus", shown).split("      ...\n")
        )
        if not status:
            edit("my_estimator.v", "re, -QUARTER_TURN", "re, QUARTER_TURN")


def test_json_and_junit_hold_each_case(capsys):
    edit("my_estimator.v", "re, -QUARTER_TURN", "re, QUARTER_TURN")
    assert main([*ESTIMATOR.split(), "--json", "--junit", "r.xml", "--out", "run"]) == 1
    (report,) = json.loads(capsys.readouterr().out)["runs"]
    cfo, cases = report["fields"]["cfo"], {case["name"]: case for case in report["cases"]}
    assert (
        sum(cfo["counts"]) == cfo["errors"]["count"] == sum(c["compared"] for c in cases.values())
    )
    assert cases["across the range"]["fields"]["cfo"]["failed"] in range(30, 35)
    assert abs(cfo["errors"]["worst"]) == pytest.approx(20e6 / 32, abs=50)
    assert cases["silence"]["left_out"] == {"no burst": 2}
    failed = ElementTree.parse("r.xml").findall(".//testcase[failure]")
    assert "built-in cases, seed 0: across the range" in [case.get("name") for case in failed]
    assert "correction" in Path("run/waves.vcd").read_text()


@pytest.mark.parametrize(
    ("rtl", "old", "new", "message"),
    [
        ("my_estimator.v", "adc_valid && enable", "enable", "cfo is"),
        ("my_estimator.v", "count < 16 ? 0 : re", "count < 15 ? 0 : re", "cfo is"),
        ("my_estimator.v", "2 * WIDTH + 10", "2 * WIDTH + 5", "cfo is"),
        ("my_estimator.v", "done <= step == STEPS", "done <= step >= STEPS - 1", "came"),
        ("my_estimator.v", "step == STEPS;", "step == STEPS && angle[9:5];", "is missing"),
        ("my_estimator.v", "(8 - angle) >>> 4", "angle[8:5] ? -angle >>> 4 : 'bx", "X or Z"),
        ("my_estimator.v", "is_summed <= 0;", "is_summed <= 0; if (!x) $finish;", "stopped early"),
        (
            "my_estimator.v",
            "is_summed <= count == 63",
            "is_summed <= count == 63 && (re || im)",
            None,
        ),
        ("my_estimator.v", "(8 - angle) >>> 4", "x ? (8 - angle) >>> 4 : 'bx", None),
        ("arctangent.vhd", "Bias, 16);\n      end if", "Bias - 99, 16);\n      end if", "angle is"),
        (
            "arctangent.vhd",
            '-resize(Sample.re & "00", 18)',
            'resize(-Sample.re & "00", 18)',
            "angle",
        ),
        ("fft8.v", "k == 2 ? -16384", "k == 2 ? 16384", "i is"),
        ("fft8.v", " || out_ready", " || 1", "came"),
        ("fft8.v", "busy = state != LOAD", "busy = 1", "took 0 of"),
    ],
)
def test_a_bug_fails_and_any_answer_to_silence_passes(rtl, old, new, message):
    edit(rtl, old, new)
    report = check(rtl)
    assert report.passed == (message is None), failures(report)
    assert (message or "") in failures(report)


@pytest.mark.parametrize("rtl", ["arctangent.vhd", "fft8.v"])
def test_a_block_passes(rtl):
    report = check(rtl)
    assert report.passed, failures(report)
    assert all(field.errors.count > 1000 for field in report.fields.values())


def test_vhdl_93_with_markers_and_backpressure():
    report = verify_mapped("repetitive", ["marked.vhd"], "marked.toml")
    assert report.passed, failures(report)
    assert report.fields["cfo"].errors.count > 80


@pytest.mark.slow
def test_verilator_gives_the_same_report():
    assert check("fft8.v", sim="verilator").cases == check("fft8.v", sim="icarus").cases


@pytest.mark.parametrize(
    ("rtl", "old", "new"),
    [
        ("my_estimator.v", 'valid = "done"', "latency = 19"),
        ("my_estimator.v", 'valid = "done"', 'valid = "done"\nheld = true'),
        ("arctangent.vhd", 'valid = "Done"', "latency = 14"),
    ],
)
def test_other_ways_to_mark_a_result(rtl, old, new):
    edit(Path(rtl).with_suffix(".toml"), old, new)
    if "held" in new:
        edit(rtl, "done <= step == STEPS;", "done <= step == STEPS || done && !is_summed;")
    assert (report := check(rtl)).passed, failures(report)


@pytest.mark.parametrize(
    ("rtl", "old", "new", "hint"),
    [
        ("my_estimator.v", "scale = -1", "scale = 1", "multiplied by -1"),
        ("my_estimator.v", '"!rst_n"', '"rst_n"', "polarity"),
        ("fft8.v", "scale = 8", "scale = 4", "multiplied by 2"),
        ("arctangent.vhd", ", min_amplitude = 500", "", "input.min_amplitude"),
        ("arctangent.vhd", 'valid = "Done"', 'valid = "Done", skip = 2', "output.skip = 0"),
    ],
)
def test_a_wrong_map_fails_with_a_hint(rtl, old, new, hint):
    edit(Path(rtl).with_suffix(".toml"), old, new)
    report = check(rtl)
    assert not report.passed
    assert hint in " ".join(report.hints)


def test_leaving_everything_out_fails():
    edit("fft8.toml", 'q = "in_im"', 'q = "in_im", min_amplitude = 1e9')
    assert "nothing was compared" in failures(check("fft8.v"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"done"',
            '"ready"',
            "inputs clk, rst_n, enable, adc_valid, adc_data[23:0] and the outputs",
        ),
        ('"done"', '"enable"', "output.valid must be an output"),
        ("enable = 1", "", "nothing drives enable"),
        ("enable = 1", "enable = 2", "does not fit"),
        ("[23:12]", "[22:11]", "input.i and input.q both drive adc_data"),
        ("[23:12]", "[27:16]", "outside its port"),
        ("WIDTH", "BITS", "BITS"),
        ("version = 1", "version = 2", "reads up to 1"),
        ("version = 1", 'version = 1\nmodule = "top"', "choose from my_estimator"),
        ("fields.cfo", "fields.phase", "choose from cfo, start, quality"),
        ("tolerance_hz", "tolerance", "did you mean tolerance_hz?"),
        ("tolerance_hz = 100", "tolerance_hz = 1e6", "a tolerance that any value meets"),
        ("[tie]", "[tie", "not a map file in TOML"),
    ],
)
def test_a_mistake_in_the_map_gets_one_line_and_a_failing_report(capsys, old, new, message):
    edit("my_estimator.toml", old, new)
    assert main([*ESTIMATOR.split(), "--junit", "r.xml"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert message in ElementTree.parse("r.xml").find(".//error").get("message")


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("argmax", {"size": 16}),
        ("correlator", {"iq_order": "i-low"}),
        pytest.param("nco", {}, marks=pytest.mark.slow),
        pytest.param("schmidl-cox", {"corrector.enabled": False}, marks=pytest.mark.slow),
        pytest.param(
            "schmidl-cox", {"corrector.enabled": False, "mode": "detector"}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_generated_core_is_exact_through_a_map(name, settings):
    import tomli_w

    design = load_design(name, settings)
    Path("core.v").write_text(core_verilog(design).text)
    source, sink = design.plan.streams

    def ports(stream):
        buses = {"tdata": stream.data, "tuser": stream.user}
        return {
            field.name: f"{stream.prefix}_{port}[{field.high}:{field.low}]"
            for port, bus in buses.items()
            for field in (bus.fields if bus else ())
            if field.name not in ("overflow", "hold")
        }

    inputs, tie = ports(source), {"s_axis_tlast": 0}
    inputs.setdefault("i", inputs.pop("sample", None))
    if settings.get("mode"):
        tie[inputs.pop("start")] = 0
    fields = {name: {"port": port} for name, port in ports(sink).items()}
    for field in fields.keys() & {"i", "q", "cfo_word", "energy"}:
        node = design.plan.nodes.get(field, sink)
        fields[field]["fraction_bits"] = node.format.fraction
    if "cfo_word" in fields:
        fields["cfo"] = fields.pop("cfo_word")
    handshakes = [{k: f"{s.prefix}_t{k}" for k in ("valid", "ready")} for s in (source, sink)]
    tables = {"input": inputs | handshakes[0], "output": handshakes[1], "fields": fields}
    text = {"version": 1, "clock": "aclk", "reset": "!aresetn", "tie": tie, **tables}
    Path("core.toml").write_text(tomli_w.dumps(text))
    report = verify_mapped(design, ["core.v"], "core.toml")
    assert report.passed, failures(report)
    assert all(field.errors.count > 20 for field in report.fields.values())


@pytest.fixture
def phases():
    """A recording of 12 frames, of which the fifth is silent, and numpy's phase of each."""
    design = load_design("repetitive", {"mode": "framed"})
    frames = make_recording(design, 3, 12).samples.reshape(12, 64) * (np.arange(12) != 4)[:, None]
    raw = IQ.quantize(frames, design.sample)
    np.stack([raw.re, raw.im], -1).astype("<i2").tofile("frames.ci16")
    sums = (frames[:, 16:] * frames[:, :-16].conj()).sum(axis=1)
    return np.round(-np.angle(sums) * 8192).astype(int).tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("correction\n", "{0}\n"),
        ("", "{0}\r\n"),
        ('\ufeff# run 7\n"time";"Correction"\n', "1,5;{0},0\n"),
        ("n,top/done,top/correction[15:0]\nRadix - UNSIGNED,HEX,HEX\n", "0,0,xxxx\n1,1,{1:04x}\n"),
    ],
)
def test_compare_reads_results_with_the_same_map(capsys, phases, header, row):
    def status(values):
        text = header + "".join(row.format(value, value & 0xFFFF) for value in values)
        Path("results.csv").write_text(text, encoding="utf-8", newline="")
        command = "compare repetitive frames.ci16 results.csv --map my_estimator.toml"
        return main(command.split()), capsys.readouterr().out

    assert status(phases)[0] == status(phases[:4] + phases[5:])[0] == 0
    assert "left out: 1 result, no burst" in status(phases)[1]
    assert status([*phases[:7], phases[7] + 8, *phases[8:]])[0] == 1
    assert "result 1, after sample 127, is missing (1 " in status(phases[:1] + phases[2:])[1]
    assert "result 7 is extra" in status([*phases[:7], 0, *phases[7:]])[1]
    assert status(phases[:-1])[0] == status([*phases, 0])[0] == status([0])[0] == 1


def test_compare_needs_no_map_for_columns_with_our_names(capsys):
    design = load_design("wifi")
    raw = IQ.quantize(make_recording(design, 1, 4).samples, design.sample)
    np.stack([raw.re, raw.im], -1).astype("<i2").tofile("wifi.ci16")
    bursts, command = run(design, raw).bursts, ["compare", "wifi", "wifi.ci16", "r.csv"]
    Path("r.csv").write_text(
        "cfo_word,quality\n" + "".join(f"{b.cfo_word},{b.quality}\n" for b in bursts)
    )
    assert main(command) == 0
    rows = "".join(f"{burst.start + 1},{burst.cfo_hz + 150}\n" for burst in bursts)
    Path("r.csv").write_text(f"start,cfo_hz\n{rows}")
    assert main([*command, "--tolerance=cfo=200Hz"]) == 1
    assert main([*command, "--tolerance=cfo=100Hz", "--tolerance=start=1"]) == 1
    report = compare_results(design, "wifi.ci16", "r.csv", tolerances=["cfo=200Hz", "start=1"])
    assert report.passed
    assert report.fields["cfo"].errors.mean == pytest.approx(150)
