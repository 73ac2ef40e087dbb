"""A datasheet shows the same clocks, whichever testbench measured them."""

import pytest

from cfo_cosim import timed
from cfo_model import InputError, load_design, make_recording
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


def test_a_long_run_reports_its_progress(monkeypatch):
    monkeypatch.setattr(timed, "_LONGEST_UNDER_COCOTB", 0)
    design, reports = load_design("moose"), []
    timed.time_core(design, Stimulus.of(design, [0j] * 50), 100, reports.append)
    assert reports[1].startswith("41 of 50 samples")


def test_a_run_of_hours_is_refused():
    design = load_design("moose")
    with pytest.raises(InputError, match="lower clocks_per_sample"):
        timed.time_core(design, Stimulus.of(design, [0j] * 20_000), 65536)
