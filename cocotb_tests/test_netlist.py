"""The synthesised netlist passes the vectors of the RTL, and a damaged one does not."""

import re

import pytest

from cfo_cosim import Mismatch
from cfo_cosim.netlist import check_netlist, netlist_verilog
from cfo_model.designs import load_design
from cfo_model.signals import make_recording

DESIGN = load_design("moose", {"fft_size": 16, "signal.prefix": 4, "clocks_per_sample": 4})


@pytest.mark.slow
def test_a_small_netlist_passes_until_a_block_ram_is_damaged():
    netlist = netlist_verilog(DESIGN)
    assert all(cell in netlist for cell in ("LUT4", "CCU2C", "MULT18X18D", "DP16KD"))
    assert "always" not in netlist
    stream = make_recording(DESIGN, 1, 2)
    run = {"samples": stream.samples, "markers": stream.markers}
    assert len(check_netlist(DESIGN, netlist, **run).vectors.words["results"]) == 2

    damaged, count = re.subn(r"\.INITVAL_00\(320'h0*[1-9a-f]\w*\)", ".INITVAL_00(0)", netlist)
    assert count
    with pytest.raises(Mismatch, match="corrected sample"):
        check_netlist(DESIGN, damaged, **run)


@pytest.mark.long
def test_the_wifi_netlist_passes_the_hard_cases():
    design = load_design("wifi")
    assert check_netlist(design, netlist_verilog(design), sim="verilator").vectors.words["results"]
