"""The core's ports: against an independent AXI client, and the promises about their timing."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from cfo_cosim import check_core
from cfo_cosim.sources import core_verilog
from cfo_model.designs import load_design
from cfo_model.signals import make_recording

SMALL = {"fft_size": 16, "signal.prefix": 4, "axi_lite": True, "user_width": 8}


@pytest.mark.parametrize(
    ("sim", "ports", "count"),
    [
        ("icarus", "axis", 4),
        ("icarus", "valid", 1),
        pytest.param("verilator", "axis", 4, marks=pytest.mark.slow),
    ],
)
def test_cocotbext_axi_agrees(sim, ports, count, tmp_path):
    design = load_design("moose", SMALL | {"ports": ports, "clocks_per_sample": 2})
    verilog = core_verilog(design)
    (tmp_path / "core.v").write_text(verilog.text)
    (tmp_path / "design.toml").write_text(design.to_toml(), encoding="utf-8")
    shutil.copy(Path(__file__).with_name("axi_client.py"), tmp_path)
    runner = get_runner(sim)
    runner.build(
        sources=[tmp_path / "core.v"],
        hdl_toplevel=verilog.name,
        build_dir=tmp_path,
        build_args=["-Wno-fatal", "-Wno-lint", "-CFLAGS", "-O0"] * (sim == "verilator"),
    )
    results = runner.test(
        "axi_client",
        verilog.name,
        test_filter=rf"\.{ports}_",
        extra_env={
            "COCOTB_LOG_LEVEL": "WARNING",
            "COCOTB_REWRITE_ASSERTION_FILES": "axi_client.py",
        },
    )
    assert get_results(results) == (count, 0)


@pytest.mark.slow
def test_with_hold_a_wifi_packet_leaves_within_two_microseconds():
    """The receiver sets `hold` only once it has seen the burst's start mark leave the core."""
    design, length = load_design("wifi"), 880  # 44 µs
    stream = make_recording(design, 1, 1, symbols=7, gap=400)
    start, index = int(stream.starts[0]), np.arange(len(stream.samples))
    last = start + length - 1
    assert stream.ends[0] == last + 1

    plain = check_core(design, stream.samples, steady=True).clocks
    seen = np.searchsorted(plain["input"], plain["corrected"][start], side="right")
    held = check_core(design, stream.samples, hold=(seen <= index) & (index <= last), steady=True)
    delays = [int(at["corrected"][last] - at["input"][last]) for at in (plain, held.clocks)]
    print(f"hold from sample {seen - start}; clocks without and with it: {delays}")
    assert len(held.vectors.words["results"]) == 1
    assert delays[1] <= 200 < delays[0]
