"""The check of a whole core drives every kind of port, and really does gap, stall and reset."""

import numpy as np
import pytest

from cfo_cosim import check_core
from cfo_cosim.sources import core_verilog
from cfo_model.designs import load_design
from cfo_model.signals import make_recording

SMALL = {"fft_size": 16, "prefix": 4}


@pytest.mark.parametrize(
    "settings",
    [
        {"hold": True, "user_width": 70, "sample_width": 12, "axi_lite": True},
        pytest.param({"ports": "valid", "clocks_per_sample": 3}, marks=pytest.mark.slow),
        pytest.param(
            {"framing.mode": "framed", "corrector.enabled": False}, marks=pytest.mark.slow
        ),
    ],
)
def test_the_hard_cases_pass_through_each_kind_of_port(settings):
    run = check_core(load_design("schmidl-cox", SMALL | settings), seed=1)
    steps = np.diff(run.clocks["input"])
    assert run.nodes > 5 and len(run.clocks["results"]) > 10
    assert run.clocks["input"][0] > 16, "a part of the stimulus and a reset came first"
    assert len(set(steps)) > 5 and steps.max() > 100


def test_no_output_depends_on_what_a_deep_ram_holds_at_first(tmp_path):
    design = load_design("cyclic-prefix")
    text = core_verilog(design).text
    assert "`ifndef SYNTHESIS" in text and "ram[1023] = " not in text
    (tmp_path / "core.v").write_text(f"`define SYNTHESIS\n{text}")  # Now it starts as X.
    stream = make_recording(design, 1, 1)
    run = check_core(design, stream.samples, stream.markers, rtl=[tmp_path / "core.v"])
    assert len(run.clocks["results"]) == 1
