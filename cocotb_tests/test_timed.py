"""A datasheet shows the same clocks, whichever testbench measured them."""

import pytest

from cfo_cosim import timed
from cfo_model import load_design, make_recording
from cfo_vectors import Stimulus


@pytest.mark.parametrize(
    "settings",
    [{}, pytest.param({"ports": "valid", "clocks_per_sample": 3}, marks=pytest.mark.slow)],
)
def test_the_plain_testbench_gives_cocotb_s_clocks(settings, monkeypatch):
    design = load_design("moose", settings)
    stream = make_recording(design, 0, 1)
    stimulus = Stimulus.of(design, stream.samples, stream.markers)

    def clocks():
        run = timed.time_core(design, stimulus, design.hardware.clocks_per_sample)
        return run.nodes, {
            n: (at - run.clocks["input"][0]).tolist() for n, at in run.clocks.items()
        }

    nodes, under_cocotb = clocks()
    assert nodes and all(under_cocotb.values())
    monkeypatch.setattr(timed, "_LONGEST_UNDER_COCOTB", 0)
    assert clocks() == (0, under_cocotb)
