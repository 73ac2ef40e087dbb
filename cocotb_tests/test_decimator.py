"""The decimator against its model."""

import numpy as np
import pytest

from cfo_cosim import check_block
from cfo_model.blocks import decimator
from cfo_model.iq import IQ
from cfo_model.spec.blocks.decimator import plan_decimator
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.spec.timing.decimator import time_decimator
from cfo_model.trace import Trace
from cfo_rtl.blocks.decimator import Decimator


@pytest.mark.parametrize(
    ("factor", "band", "interval"),
    [(16, 0.31, 4), (3, 0.35, 3), (2, 0.28, 1), pytest.param(5, 0.4, 16, marks=pytest.mark.slow)],
)
def test_decimator(factor, band, interval):
    planner, word, rng = Planner(), Format(17, 15), np.random.default_rng(factor)
    plan = plan_decimator(planner, planner.exact("x", word, doc=""), factor, band, Format(16, 15))
    timing = time_decimator(plan, interval)
    parts = rng.integers(word.min // 2, word.max // 2, (2, 40 * factor))
    worst = np.where(plan.taps.re < 0, word.max, word.min)
    parts[:, -len(worst) :] = worst, ~worst
    expected = decimator.Decimator(plan, trace := Trace(record=True)).push(IQ(*parts))
    traffic = {"interval": timing.passes, "gaps": 0.2, "reset_after": 7 * factor + 1}
    run = check_block(Decimator(plan, timing), IQ(*parts), expected, trace=trace, **traffic)
    completing = run.inputs[plan.look_ahead * factor - 1 :: factor]
    assert set(run.outputs - completing) == {timing.latency}
    assert run.overflows[-1] == run.outputs[-1]
