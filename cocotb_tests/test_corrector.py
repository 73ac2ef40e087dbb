"""The corrector's options in RTL: DC removal, and marks on every FFT window."""

import numpy as np
import pytest

from cfo_cosim import check_block, check_core
from cfo_model import IQ, Trace, load_design, make_recording, run
from cfo_model.blocks import dc_canceller
from cfo_model.spec.blocks.dc_canceller import plan_dc_canceller
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_rtl.blocks.dc_canceller import DcCanceller
from cfo_vectors import hard_cases

BOTH = {"remove_dc": True, "symbol_marks": True, "back_off": 3}


@pytest.mark.parametrize(
    ("antennas", "gaps"), [(2, 0.0), pytest.param(1, 0.4, marks=pytest.mark.slow)]
)
def test_the_dc_canceller(antennas, gaps):
    format, rng = Format(7, 6), np.random.default_rng(antennas)
    parts = rng.integers(format.min, format.max + 1, (2, 4700, antennas))
    parts[:, 2000:] = parts[:, 2000:] // 4 + 40
    parts[0, :4300, 0], parts[0, 4300:, 0] = format.min, format.max
    plan, trace = plan_dc_canceller(Planner(), format, antennas), Trace(record=True)
    cancelled = dc_canceller.DcCanceller(plan, trace).push(IQ(*parts))
    check_block(DcCanceller(plan), IQ(*parts), cancelled, trace=trace, gaps=gaps, reset_after=70)


def test_marks_of_a_burst_that_began_some_symbols_before_the_stream():
    design = load_design(
        "cyclic-prefix", BOTH | {"mode": "detector", "fft_size": 32, "prefix": 8, "dc_shift": 0}
    )
    samples = make_recording(design, 1, 1, gap=200, symbols=0).samples[320:]
    assert run(design, samples).bursts[0].start < -80
    check_core(design, samples)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        pytest.param("wifi", {"antennas": 2}, marks=pytest.mark.slow),
        pytest.param(
            "moose",
            {"mode": "detector", "hold": True, "clocks_per_sample": 16},
            marks=pytest.mark.long,
        ),
        pytest.param("schmidl-cox", {"mode": "framed"}, marks=pytest.mark.long),
    ],
)
def test_the_hard_cases(name, settings):
    design = load_design(name, BOTH | settings)
    check_core(
        design, hard_cases(design, margins=False), sim="verilator" if name == "wifi" else "icarus"
    )
