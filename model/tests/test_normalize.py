"""The normaliser against Python's integers and fxpmath."""

import numpy as np
import pytest
from fxpmath import Fxp

from cfo_model.blocks.normalize import headroom, normalize
from cfo_model.iq import IQ
from cfo_model.spec.blocks.normalize import plan_normalize
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Override, Planner
from cfo_model.trace import Trace


@pytest.mark.parametrize("width", [2, 7, 42, 63])
@pytest.mark.parametrize("signed", [True, False])
def test_the_shift_is_the_greatest_that_every_lane_survives(width, signed):
    format, rng = Format(width, 0, signed), np.random.default_rng(width)
    words = rng.integers(format.min, format.max, (300, 3), endpoint=True)
    words >>= rng.integers(0, width, (300, 1))
    words[:4] = np.array([0, format.min, format.max, -signed])[:, None]

    def fits(lanes, shift):
        return all(format.min <= word << shift <= format.max for word in lanes)

    expected = [max(s for s in range(width) if fits(lanes, s)) for lanes in words.tolist()]
    assert headroom(words, format).tolist() == expected


@pytest.mark.parametrize(
    ("rounding", "theirs"),
    [("floor", "floor"), ("half-up", "nearest_posinf"), ("half-even", "around")],
)
def test_rounding_and_saturation_are_fxpmaths(rounding, theirs):
    planner = Planner({"normalized": Override(rounding=rounding)}, None, None)
    plan, trace = plan_normalize(planner, Format(9, 0), 5), Trace(record=True)
    words = np.arange(-256, 256)[:, None]
    result, shift = normalize(IQ(words, words // 3), plan, trace)
    scaled = words * 2.0 ** (shift[:, None] - 8)
    expected = Fxp(scaled, True, 5, 4, rounding=theirs, overflow="saturate")
    assert (result.re == expected.val).all()
    assert bool(trace.overflows) == (rounding != "floor") == plan.value.can_overflow
