"""The divider against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from cfo_model.blocks.ratio import ratio
from cfo_model.spec.blocks.ratio import plan_ratio
from cfo_model.spec.errors import InputError
from cfo_model.spec.formats import Format
from cfo_model.spec.nodes import Planner
from cfo_model.trace import Trace


@pytest.mark.parametrize(
    ("top", "bottom", "width"),
    [
        (Format(4, 0, False), Format(4, 0, False), 6),
        (Format(63, 0, False), Format(63, 0, False), 20),
        (Format(30, 12, False), Format(25, 5), 8),
        (Format(12, 3), Format(20, 9, False), 1),
    ],
)
def test_the_quotient_is_exact_and_rounded_down(top, bottom, width):
    plan, rng = plan_ratio(Planner({}, None, None), top, bottom, width), np.random.default_rng(1)
    a, b = (rng.integers(0, f.max, 500, endpoint=True) for f in (top, bottom))
    a[:4], b[:4] = (0, 1, top.max, 0), (0, 0, bottom.max, bottom.max)
    scale = Fraction(top.lsb / bottom.lsb) * 2**width
    expected = [
        min(x * scale // y, 2**width - 1) if y else (2**width - 1) * (x > 0)
        for x, y in zip(a.tolist(), b.tolist(), strict=True)
    ]
    assert ratio(a, b, plan, Trace(record=True)).tolist() == expected


def test_operands_too_wide_to_align_are_refused():
    with pytest.raises(InputError, match="70 bits"):
        plan_ratio(Planner({}, None, None), Format(60, 0, False), Format(20, 10, False), 8)
