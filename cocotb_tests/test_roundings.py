"""The roundings that follow the sign, through whole cores."""

import numpy as np
import pytest

from cfo_cosim import check_core
from cfo_model import IQ, Trace, load_design, make_recording
from cfo_model.blocks.ambiguity import compiled_ambiguity, numpy_ambiguity

SMALL_CAF = {"fft_size": 32, "prefix": 4, "taps": 2, "channel": "awgn"}


@pytest.mark.parametrize("rounding", ["toward-zero", "half-away"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("repetitive", {"mode": "detector", "detector.dc_block": 9, "cfo_word": 12}),
        pytest.param("mtb", {"cfo_word": 12}, marks=pytest.mark.slow),
        pytest.param("caf-full-range", SMALL_CAF, marks=pytest.mark.slow),
        pytest.param("wifi", {"cfo_word": 16}, marks=pytest.mark.long),
        pytest.param("yu-su-b", {}, marks=pytest.mark.long),
    ],
)
def test_a_core_is_bit_exact(name, settings, rounding):
    design = load_design(name, settings | {"rounding": rounding})
    stream = make_recording(design, 1, 4, symbols=0)
    run = check_core(design, stream.samples, stream.markers, steady=True)
    assert len(run.vectors.words["results"]) == 4


@pytest.mark.parametrize("rounding", ["toward-zero", "half-away"])
def test_the_compiled_search_does_not_round_another_way(rounding):
    plan = load_design("caf", SMALL_CAF | {"rounding": rounding}).estimator_plan.search
    samples = IQ(*np.random.default_rng(1).integers(-128, 128, (2, 20, 32)))
    compiled, exact = (run(samples, plan, Trace()) for run in (compiled_ambiguity, numpy_ambiguity))
    assert compiled.metric.tolist() == exact.metric.tolist()
