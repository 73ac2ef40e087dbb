"""The generated folder, used with the tools that a designer has, and `generate --check`."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from cfo_model.designs import load_design, presets
from cfo_model.spec.naming import module_name
from cfo_tools.cli.main import main
from cfo_tools.folder import write
from cfo_tools.folder.check import check_folder
from cfo_tools.folder.summary import Summary
from cfo_tools.folder.write import generate
from cfo_vectors import Stimulus, make_vectors

WORDS = '<script>"Zoë\'s" */ $(rm x)\n`endif'
SMALL = {"fft_size": 16, "signal.prefix": 4, "clocks_per_sample": 2}
FULL = load_design(
    "moose",
    SMALL
    | {"name": WORDS, "description": WORDS, "module": "rx", "axi_lite": True, "user_width": 3},
)
BARE = load_design("moose", SMALL | {"ports": "valid", "enabled": False, "sample_width": 12})


def shell(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def passes(*command, cwd):
    done = shell(*command, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    home = tmp_path_factory.mktemp("made")
    for name, design in [("full", FULL), ("bare", BARE)]:
        generate(design, out=home / name)
    return home


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made / "full", tmp_path / 'Zoë\'s "new" core')


@pytest.mark.parametrize("sim", ["icarus", pytest.param("verilator", marks=pytest.mark.slow)])
def test_make_runs_the_bench_and_compare_reads_its_dump(folder, sim):
    assert "PASS" in passes("make", "lint", sim, cwd=folder)
    names = ["design.toml", "vectors", "dump.txt"]
    assert main(["compare", *(str(folder / name) for name in names)]) == 0
    (folder / "vectors/results.mem").write_text("")
    assert shell("make", sim, cwd=folder).returncode


def flip(bit):
    return lambda lines: [*lines[:-1], f"{int(lines[-1], 16) ^ 1 << bit:x}"]


DAMAGE = {
    "a wrong bit": ("results", flip(32), "results.mem is"),
    "a wrong spare bit": ("results", flip(79), "results.mem is"),
    "a bit beyond the word": ("corrected", flip(39), "corrected.mem is"),
    "an x": ("results", lambda lines: ["x" + lines[0][1:], *lines[1:]], "line 1 of"),
    "short results": ("results", lambda lines: lines[:-1], "beyond the end"),
    "long results": ("results", lambda lines: [*lines, lines[0]], "too long"),
    "short samples": ("corrected", lambda lines: lines[:-1], "beyond the end"),
    "empty input": ("input", lambda lines: [], "input.mem is short"),
    "long input": ("input", lambda lines: [*lines, lines[0]], "too long"),
    "another input": ("input", lambda lines: lines[::-1], "the core gave"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_bench_fails_on_a_damaged_vector_file(folder, damage):
    name, change, message = DAMAGE[damage]
    path = folder / "vectors" / f"{name}.mem"
    path.write_text("".join(f"{line}\n" for line in change(path.read_text().split())))
    done = shell("make", "icarus", "ARGS=+gaps=0 +stalls=0", cwd=folder)
    assert done.returncode and message in done.stdout and "PASS" not in done.stdout


def test_a_quick_run_plays_the_start_and_compare_accepts_its_dump(folder):
    run = "make", "icarus", "ARGS=+clocks=3000"
    assert re.search(r"PASS: the first \d+ of", passes(*run, cwd=folder))
    names = [str(folder / name) for name in ("design.toml", "vectors", "dump.txt")]
    assert (main(["compare", *names]), main(["compare", *names, "--whole"])) == (0, 1)
    path = folder / "vectors/corrected.mem"
    path.write_text("".join(path.read_text().splitlines(True)[:-1]))
    assert "too short" in shell(*run, cwd=folder).stdout


def test_the_bench_stops_at_the_first_wrong_word(folder):
    path = folder / "vectors/corrected.mem"
    path.write_text("0\n" + path.read_text().partition("\n")[2])
    text = shell("make", "icarus-all", cwd=folder).stdout
    assert "FAIL: 1 errors" in text and 'in the case "on sample 0' in text
    assert (folder / "dump.txt").read_text().count("corrected") == 1


def test_the_bench_fills_the_core_and_so_finds_one_that_never_stalls(folder):
    ramp = np.linspace(-0.5, 0.5, 1500) + 0j  # With no burst, only the buffer can stall the input.
    make_vectors(FULL, Stimulus.of(FULL, ramp)).write(folder / "vectors")
    run, core = ("make", "icarus", "ARGS=+samples=1500 +results=0"), folder / "rx.v"
    assert "PASS" in passes(*run, cwd=folder)
    pattern = r"(module rx_core_corrector_buffer\b.*?almost_full <= )[^;]+"
    text, count = re.subn(pattern, r"\g<1>1'b0", core.read_text(), count=1, flags=re.S)
    core.write_text(text)
    assert count and "FAIL" in shell(*run, "-B", cwd=folder).stdout


def test_the_bench_fails_with_no_vectors_at_all(folder):
    for path in folder.glob("vectors/*.mem"):
        path.write_text("")
    assert "FAIL" in shell("make", "icarus", "ARGS=+samples=0 +results=0", cwd=folder).stdout
    shutil.rmtree(folder / "vectors")
    assert "cannot read" in shell("make", "icarus", cwd=folder).stdout


def test_valid_only_ports_pass_at_their_rate_and_flag_a_higher_one(made, tmp_path):
    folder = shutil.copytree(made / "bare", tmp_path / "bare")
    assert "PASS" in passes("make", "lint", "icarus", "ARGS=+gaps=0", cwd=folder)
    done = shell("make", "icarus", "ARGS=+gaps=0 +interval=1", cwd=folder)
    assert done.returncode and "overrun" in done.stdout


def test_two_cores_live_in_one_project(made, tmp_path):
    sources = [*made.glob("*/*.v"), *made.glob("*/templates/*.v")]
    assert passes("iverilog", "-g2005", "-Wportbind", "-o", "both", *sources, cwd=tmp_path) == ""
    modules = re.findall(
        r"^module (\w+)(.*?)^endmodule", (made / "full/rx.v").read_text(), re.M | re.S
    )
    assert len(modules) > 10
    for name, body in modules:
        assert name == "rx" or name.startswith("rx_")
        assert re.search(r"assign|always|^  rx_\w+ \w+ \(", body, re.M)  # Logic, or an instance.

    vhdl = [*made.glob("*/*.vhd"), *made.glob("*/templates/*.vhd")]
    for standard in ("--std=93", "--std=08"):
        passes("ghdl", "-a", standard, *vhdl, cwd=tmp_path)


def test_the_vhdl_package_and_the_c_header_hold_the_manuals_numbers(folder):
    (folder / "use.vhd").write_text(
        "use work.rx_pkg.all; entity check is end; architecture a of check is begin assert "
        "RX_M_AXIS_RESULT_TDATA_CFO_WORD'low = 32 and RX_M_AXIS_RESULT_TDATA_OVERFLOW = 72 and "
        "RX_S_AXIS_TDATA_I'high = 31 and RX_S_AXIS_TUSER_USER'high = 4 and RX_REG_STATUS = 16 "
        "severity failure; end;"
    )
    passes("ghdl", "-c", "rx_pkg.vhd", "use.vhd", "-r", "check", cwd=folder)
    step = 20e6 / 2**FULL.plan.estimator.cfo_word.format.width
    (folder / "use.c").write_text(
        '#include "rx.h"\nint main(void) { return !(RX_REG_LAST_WORD == 0x18 && RX_MANUAL_MASK == 2'
        f" && RX_LAST_OVERFLOW_SHIFT == 8 && RX_HZ_PER_LSB == {step!r}); }}\n"
    )
    passes("cc", "-std=c89", "-Wall", "-Werror", "use.c", "-o", "use", cwd=folder)
    passes("./use", cwd=folder)


@pytest.mark.slow
def test_fusesoc_runs_the_core_file(made, tmp_path):
    folder = shutil.copytree(made / "full", tmp_path / "full")
    run = ["fusesoc", "--cores-root", ".", "run", "--target"]
    passes(*run, "lint", "rx", cwd=folder)
    assert "PASS" in passes(*run, "sim", "rx", cwd=folder)
    (folder / "vectors/results.mem").write_text("0\n")
    assert shell(*run, "sim", "rx", cwd=folder).returncode


def test_its_design_file_gives_the_same_bytes_even_with_no_simulator(made, tmp_path, monkeypatch):
    monkeypatch.setattr("cfo_cosim.timed.choose", lambda sim, clocks: "amaranth")
    generate(made / "full/design.toml", out=tmp_path)
    assert contents(tmp_path) == contents(made / "full")


def test_the_users_words_stay_text_and_no_machine_path_appears(made):
    files = {path.name: text.decode() for path, text in contents(made / "full").items()}
    holders = {name for name, text in files.items() if "rm x" in text}
    assert holders == {"design.toml", "manifest.json", "datasheet.html"}
    assert "<script" not in files["datasheet.html"] and "Zoë" in files["datasheet.html"]
    for path in (made, Path(__file__).parents[2], "site-packages"):
        assert not any(str(path) in text for text in files.values())
    assert module_name(FULL.replace({"module": None})) == "cfo_script_zoe_s_rm_x_endif"


def test_the_datasheet_has_every_node_and_a_true_example(made):
    page, summary = (made / "full/datasheet.html").read_text("utf-8"), Summary.read(made / "full")
    for node in FULL.plan.nodes.values():
        assert re.search(f">{node.path}<.*>{node.format}", page)
    hertz, sent = re.search(
        r"hertz<.*?>([\d.]+)</td></tr>.* burst, ([\d.]+) sub", page, re.S
    ).groups()
    assert float(hertz) == pytest.approx(float(sent) * 20e6 / 16, rel=0.01)
    assert 0 <= summary.latency["bound on result"] - summary.latency["simulated result"] < 40


def test_the_datasheet_gives_the_table_of_a_narrowed_index(tmp_path):
    generate(load_design("moose", SMALL | {"corrector.table_index": 7}), out=tmp_path)
    assert ">128 phases<" in (tmp_path / "datasheet.html").read_text("utf-8")


def test_a_recording_and_every_node_become_vectors(tmp_path, capsys):
    design, recording, out = (str(tmp_path / name) for name in ("d.toml", "r.ci16", "core"))
    Path(design).write_text(BARE.replace({"ports": "axis"}).to_toml())
    Path(recording).write_bytes(bytes(range(256)) * 2)
    command = ["generate", design, recording, "--framed", "--nodes", "--name", "adc", "--out", out]
    assert main([*command, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["samples"], report["results"]) == (128, 4)
    assert {"adc.v", "vectors/nodes/cfo_word.mem"} <= set(report["files"])
    assert "PASS" in passes("make", "icarus", cwd=out)
    assert main(["generate", "--check", out]) == 0
    assert "nothing changed" in capsys.readouterr().out


def test_a_core_without_a_training_or_a_burst_still_gets_its_folder(tmp_path):
    design = load_design("cyclic-prefix", SMALL | {"framing.mode": "framed", "min_quality": 0.99})
    (tmp_path / "zeros.ci16").write_bytes(bytes(4 * design.plan.estimator.frame.length))
    made = generate(design, tmp_path / "zeros.ci16", out=tmp_path / "core")
    assert "training.csv" not in made.files and "no burst" in made.warnings[0]
    assert "PASS" in passes("make", "icarus", cwd=tmp_path / "core")


@pytest.mark.parametrize(
    ("settings", "sorts"),
    [
        ({"arithmetic.rounding": "floor"}, ["bits", "text"]),
        ({"axi_lite": True}, ["ports", "text"]),
        ({"clocks_per_sample": 3}, ["latency", "text"]),
    ],
)
def test_check_names_what_another_design_changes(made, settings, sorts):
    changes = check_folder(made / "bare", BARE.replace(settings))
    assert changes.sorts == sorts and not changes.passed


def test_check_passes_new_text_and_fails_an_edit(made, tmp_path, monkeypatch, capsys):
    folder = shutil.copytree(made / "bare", tmp_path / "bare")
    monkeypatch.setattr(write, "testbench", lambda *_, **__: "// a later release's")
    assert main(["generate", "--check", str(folder)]) == 0
    assert capsys.readouterr().out == "text:\n  cfo_moose_tb.v\nPASS: only text changed\n"
    (folder / "cfo_moose.v").write_text("// mine")
    assert main(["generate", "--check", str(folder), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["edited"] == ["cfo_moose.v"]
    assert main(["generate", str(folder / "design.toml"), "--out", str(folder)]) == 2
    assert (folder / "cfo_moose.v").read_text() == "// mine"


def test_the_first_format_of_core_json_is_still_read():
    summary = Summary.read(Path(__file__).parent / "formats")
    assert summary.ports["m_axis_result_tdata.cfo_word"] == "signed [63:32]"
    assert summary.latency["clocks a sample"] == 1 and "cfo_moose.v" in summary.sha256


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("moose --out DIR --name 2fast", "cannot be called"),
        ("moose --out DIR --name a__b", "cannot be called"),
        ("moose --out DIR --name Signal", "a word of Verilog or VHDL"),
        ("semi-blind --out DIR", "float only"),
        ("moose", "needs a DESIGN and --out"),
        ("--check DIR", "not a generated folder"),
    ],
)
def test_bad_input_gets_one_line_and_no_folder(arguments, message, tmp_path, capsys):
    words = [str(tmp_path / "out") if word == "DIR" else word for word in arguments.split()]
    assert main(["generate", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not list(tmp_path.iterdir())


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in presets() if not load_design(name).float_only])
def test_every_preset_lints_and_passes_its_bench(name, tmp_path):
    latency = generate(name, out=tmp_path).latency
    assert latency.get("simulated result", 0) <= latency["bound on result"]
    assert "PASS" in passes("make", "lint", "verilator", "power-up", cwd=tmp_path)


@pytest.mark.slow
def test_a_long_search_is_sent_to_verilator(made, tmp_path, capsys):
    assert main(["generate", "lte", "--out", str(tmp_path / "lte")]) == 0
    assert capsys.readouterr().out.endswith(" verilator\n")
    assert "make icarus" not in (tmp_path / "lte/README.md").read_text()
    assert "note: Icarus" in passes("make", "--dry-run", "icarus", cwd=tmp_path / "lte")
    assert "note: Icarus" not in passes("make", "--dry-run", "icarus", cwd=made / "full")
