"""What a reviewer and an integrator expect of each chain's Verilog."""

import re
import subprocess
from functools import cache

import pyslang
import pytest
from amaranth.hdl import Fragment
from amaranth.lib import wiring

from cfo_cosim.sources import core_verilog
from cfo_model import load_design
from cfo_model.spec.ports import ports
from cfo_rtl.top import Top
from cfo_rtl.verilog.comments import header
from cfo_rtl.verilog.outline import Outline
from cfo_tools.folder.write import generate
from cfo_vectors.testbench import testbench as bench_text

DESIGNS = {
    "burst": ("moose", {"fft_size": 16, "signal.prefix": 4, "axi_lite": True, "tlast": "pass"}),
    "block": ("fft", {"size": 16, "roms": "case"}),
    "continuous": ("sync-symbol", {"axi_lite": True}),
    "wide": (
        "schmidl-cox",
        {"mode": "detector", "samples_per_clock": 2, "spacing": 1000, "axi_lite": True},
    ),
}
CHAINS = [
    "burst",
    "block",
    *(pytest.param(chain, marks=pytest.mark.slow) for chain in ("continuous", "wide")),
]


@cache
def design_of(chain):
    return load_design(*DESIGNS[chain])


@pytest.mark.parametrize("chain", CHAINS)
def test_every_module_has_a_header_and_named_ports(chain):
    text = core_verilog(design_of(chain)).text
    modules = re.findall(r"((?:^//.*\n)*)^module (\w+) \(\n((?:.*\n)*?)\);", text, re.M)
    assert len(modules) == len(re.findall(r"^module ", text, re.M)) > 5
    for above, name, port_list in modules:
        assert above.startswith(f"// {name}") and "a part of the module" not in above, name
        assert "\n// Latency: " in above and "\n// Formats:" in above, name
        names = re.findall(
            r"^  (?:input|output) +(?:wire|reg) +(?:\[\d+:0\] +)?(\w+)", port_list, re.M
        )
        assert names and not [n for n in names if re.search(r"^_|__|_\d+$|^(port|net|tap)", n)], (
            name
        )
    assert text.isascii()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in ["caf-full-range", "periodogram", "fbe", "yu-su-b", "half-bin"]),
        *((name, {}) for name in ["wifi", "gnuradio", "lte", "dab", "nco"]),
        ("wifi", {"samples_per_clock": 2, "spacing": 4000}),
        ("moose", {"samples_per_clock": 2, "marker_spacing": 4000, "ports": "valid"}),
    ],
)
def test_every_component_states_its_job_and_latency(name, settings):
    top = Fragment.get(Top(load_design(name, settings)), None)
    fragments = [child for child, *_ in top.subfragments]
    for fragment in (each for each in fragments if type(each) is Fragment):
        fragments += [child for child, *_ in fragment.subfragments]
        component = next(each for each in fragment.origins if isinstance(each, wiring.Component))
        job, *rest = header(Outline("module", (), component))
        latency = next((each for each in rest if each.startswith("Latency:")), None)
        assert latency, f"{type(component)} states no latency"
        assert len(job.partition(": ")[2]) > 10, type(component)
        assert not re.search(r"\w\.\w|\blatency clocks", latency), f"no figure in: {latency}"


@pytest.mark.parametrize("chain", CHAINS)
def test_the_top_has_its_ports_in_order_with_comments_and_amds_attributes(chain):
    design = design_of(chain)
    top = core_verilog(design).text.partition("\n);")[0]
    lines = re.findall(r"((?:  \(\*.*\n)*)  (in|out)put .* (\w+),? +// \w", top)
    assert [(name, way == "in") for _, way, name in lines] == [
        (port.name, port.is_input) for port in ports(design)
    ]
    attributes = {name: above for above, _, name in lines}
    assert '"xilinx.com:interface:axis:1.0 s_axis TVALID"' in attributes["s_axis_tvalid"]
    assert "POLARITY ACTIVE_LOW" in attributes["aresetn"]
    buses = re.search(r"ASSOCIATED_BUSIF (\S+), ASSOCIATED_RESET aresetn", attributes["aclk"])[1]
    assert set(buses.split(":")) == set(re.findall(r"interface:\w+:1.0 (\w+)", top))
    if design.hardware.axi_lite:
        assert "aximm:1.0 s_axi AWADDR" in attributes["s_axi_awaddr"]
        assert "PROTOCOL AXI4LITE" in attributes["s_axi_awaddr"]


@pytest.mark.parametrize("chain", CHAINS)
def test_each_memory_is_alone_in_its_module(chain):
    bodies = core_verilog(design_of(chain)).text.split("endmodule")
    memories = [body for body in bodies if re.search(r"^  reg .*\];$", body, re.M)]
    assert memories
    for body in memories:
        assert re.search(r"\(R[AO]M\):", body) and body.count("\n  reg ") == 1
        assert "(ROM)" in body or not re.search(r"\[\d+\] += ", body), "cleared word by word"


def slang_errors(*texts):
    compilation = pyslang.ast.Compilation()
    for number, text in enumerate(texts):
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(text, f"file{number}"))
    errors = [each for each in compilation.getAllDiagnostics() if each.isError()]
    return pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)


@pytest.mark.parametrize("chain", CHAINS)
def test_core_and_testbench_compile_under_slang(chain):
    design = design_of(chain)
    core, bench = core_verilog(design).text, bench_text(design, samples=1, results=1)
    assert not slang_errors(core, bench)
    assert "undeclared" in slang_errors("module m; wire a = b; endmodule")


@pytest.mark.parametrize("chain", CHAINS)
def test_lint_needs_only_two_waivers_for_the_whole_file(chain, tmp_path):
    text = core_verilog(design_of(chain)).text
    assert not re.search("^// verilator|lint_off WIDTH", text, re.M)
    (tmp_path / "core.v").write_text(text)
    command = [
        "verilator",
        "--lint-only",
        "-Wall",
        "-Wno-DECLFILENAME",
        "-Wno-PROCASSINIT",
        "core.v",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert not done.returncode, done.stderr


@pytest.mark.parametrize(
    "chain",
    [
        pytest.param("burst", marks=pytest.mark.slow),
        pytest.param("block", marks=pytest.mark.slow),
        pytest.param("continuous", marks=pytest.mark.long),
        pytest.param("wide", marks=pytest.mark.long),
    ],
)
def test_a_core_passes_with_no_initial_values(chain, tmp_path):
    generate(design_of(chain), out=tmp_path)
    done = subprocess.run(["make", "power-up"], cwd=tmp_path, capture_output=True, text=True)
    assert not done.returncode and done.stdout.count("PASS") == 3, done.stdout + done.stderr
    text = (tmp_path / "build/no_initial_values.v").read_text()
    assert not re.search(r"^ *(output )?reg [^/\n]*=|begin : clear", text, re.M)
