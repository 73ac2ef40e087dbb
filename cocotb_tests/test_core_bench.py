"""The check of a whole core drives every kind of port, and really does gap, stall and reset."""

import numpy as np
import pytest

from cfo_cosim import check_core
from cfo_model.designs import load_design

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
